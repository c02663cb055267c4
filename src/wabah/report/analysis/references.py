"""The works whose methods a manuscript uses."""

import re

REFERENCES = (
    "Bacaër, N. and Guernaoui, S. (2006). The epidemic threshold of vector-borne diseases with "
    "seasonality. Journal of Mathematical Biology 53, 421–436.",
    "Castillo-Chavez, C. and Song, B. (2004). Dynamical models of tuberculosis and their "
    "applications. Mathematical Biosciences and Engineering 1, 361–404.",
    "Goh, B. S. (1977). Global stability in many-species systems. The American Naturalist 111, "
    "135–143.",
    "Keller, H. B. (1977). Numerical solution of bifurcation and nonlinear eigenvalue problems. In "
    "Applications of Bifurcation Theory, ed. P. H. Rabinowitz, 359–384. Academic Press.",
    "Korobeinikov, A. (2004). Lyapunov functions and global properties for SEIR and SEIS epidemic "
    "models. Mathematical Medicine and Biology 21, 75–83.",
    "LaSalle, J. P. (1976). The Stability of Dynamical Systems. SIAM.",
    "Marino, S., Hogue, I. B., Ray, C. J. and Kirschner, D. E. (2008). A methodology for "
    "performing global uncertainty and sensitivity analysis in systems biology. Journal of "
    "Theoretical Biology 254, 178–196.",
    "Nagumo, M. (1942). Über die Lage der Integralkurven gewöhnlicher Differentialgleichungen. "
    "Proceedings of the Physico-Mathematical Society of Japan 24, 551–559.",
    "Pontryagin, L. S., Boltyanskii, V. G., Gamkrelidze, R. V. and Mishchenko, E. F. (1962). The "
    "Mathematical Theory of Optimal Processes. Interscience.",
    "Shuai, Z. and van den Driessche, P. (2013). Global stability of infectious disease models "
    "using Lyapunov functions. SIAM Journal on Applied Mathematics 73, 1513–1532.",
    "van den Driessche, P. and Watmough, J. (2002). Reproduction numbers and sub-threshold endemic "
    "equilibria for compartmental models of disease transmission. Mathematical Biosciences 180, "
    "29–48.",
    "Wächter, A. and Biegler, L. T. (2006). On the implementation of an interior-point filter "
    "line-search algorithm for large-scale nonlinear programming. Mathematical Programming 106, "
    "25–57.",
    "Wang, W. and Zhao, X.-Q. (2008). Threshold dynamics for compartmental epidemic models in "
    "periodic environments. Journal of Dynamics and Differential Equations 20, 699–717.",
)


def cited_in(text: str) -> list[str]:
    """The references whose first authors a text names. An accent may be left out there."""
    return [reference for reference in REFERENCES if re.search(_first_author(reference), text)]


def _first_author(reference: str) -> str:
    name = re.sub("[äë]", ".", reference.partition(",")[0])
    return rf"\b{name}(?: \w+ Watmough)" if name == "van den Driessche" else rf"\b{name}\b"
