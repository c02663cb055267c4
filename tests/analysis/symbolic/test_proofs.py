"""The standard results: the usual cases are proved, and false claims never are."""

import functools
import json

import numpy as np
import pytest
from pytest import approx

import wabah
from wabah.analysis.symbolic.exact import certificates, lyapunov, ratios
from wabah.analysis.symbolic.exact.equations import NotShownError
from wabah.analysis.symbolic.exact.signs import Bound, Signs
from wabah.analysis.symbolic.proofs import extinction, persistence, trials
from wabah.analysis.symbolic.proofs.setting import Setting
from wabah.report.analysis import proof_pages
from wabah.report.core.document import Equations, Items, Paragraph

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def model(infected, compartments, parameters, flows, more=""):
    def table(text):
        return "\n".join(text.split())

    lines = "\n".join(f'f{k} = "{flow}"' for k, flow in enumerate(flows.split(";")))
    total = "+".join(entry.partition("=")[0] for entry in compartments.split())
    return (
        f"infected = {infected.split()}\n[compartments]\n{table(compartments)}\n"
        f'[parameters]\n{table(parameters)}\n[define]\nN = "{total}"\n[flows]\n{lines}\n{more}'
    )


SEIR = model(
    "E I",
    "S=990 E=0 I=10 R=0",
    "Lambda=20 mu=0.02 beta=0.001 sigma=0.2 gamma=0.1 d=0.05",
    "-> S : Lambda; S -> E : beta*S*I; E -> I @ sigma; I -> R @ gamma; I -> @ d; S,E,I,R -> @ mu",
)
SVIR = model(
    "I",
    "S=990 V=0 I=10 R=0",
    "Lambda=20 mu=0.02 beta=0.9 alpha=0.1 omega=0.01 e=0.8 gamma=0.1",
    "-> S : Lambda; S -> V @ alpha; V -> S @ omega; S -> I : beta*S*I/N; "
    "V -> I : (1-e)*beta*V*I/N; I -> R @ gamma; S,V,I,R -> @ mu",
)
VECTORS = model(
    "I Y",
    "S=990 I=10 R=0 X=2000 Y=0",
    "Lambda=20 A=200 mu=0.02 nu=0.1 b=0.0002 c=0.0003 gamma=0.1",
    "-> S : Lambda; -> X : A; S -> I : b*S*Y; X -> Y : c*X*I; I -> R @ gamma; "
    "S,I,R -> @ mu; X,Y -> @ nu",
)
SATURATING = model(
    "E I",
    "S=990 E=0 I=10",
    "Lambda=20 mu=0.02 beta=0.001 a=0.01 sigma=0.2 gamma=0.1",
    "-> S : Lambda; S -> E : beta*S*I/(1+a*I); E -> I @ sigma; I -> @ gamma; S,E,I -> @ mu",
)
# Zhang and Liu (2008): treatment that saturates gives two endemic states below the threshold.
TREATMENT = model(
    "I",
    "S=990 I=10",
    "Lambda=20 mu=0.02 beta=0.001 b=0.5 r=1 gamma=0.1",
    "-> S : Lambda; S -> I : beta*S*I; I -> : r*I/(1+b*I); I -> @ gamma; S,I -> @ mu",
)
TUBERCULOSIS = model(
    "E I",
    "S=9000 E=800 I=100 T=100",
    "Lambda=160 mu=0.016 beta=7 p=0.4 k=0.005 r=2 d=0.1 sigma=0.9",
    "-> S : Lambda; S -> E : beta*S*I/N; E -> I : p*beta*E*I/N; E -> I @ k; I -> T @ r; "
    "T -> E : sigma*beta*T*I/N; I -> @ d; S,E,I,T -> @ mu",
)
# Kribs-Zaleta and Velasco-Hernandez (2000): recovery lifts S above its disease-free value.
LEAKY = model(
    "I",
    "S=500 V=0 I=500",
    "beta=3 gamma=1 alpha=0.2 omega=0.01 sigma=0.02",
    "S -> V @ alpha; V -> S @ omega; S -> I : beta*S*I/N; V -> I : sigma*beta*V*I/N; "
    "I -> S @ gamma",
)
REINFECTION = model(
    "I",
    "S=990 I=10 R=0",
    "mu=0.02 beta=0.1 gamma=0.1 q=3",
    "-> S : mu*N; S -> I : beta*S*I/N; R -> I : q*beta*R*I/N; I -> R @ gamma; S,I,R -> @ mu",
)
STRAINS = model(
    "I J",
    "S=980 I=10 J=10",
    "b1=0.3 b2=0.5 g1=0.1 g2=0.2",
    "S -> I : b1*S*I/N; S -> J : b2*S*J/N; I -> S @ g1; J -> S @ g2",
)
# Aguiar, Kooi and Stollenwerk (2008), past the Hopf point at phi = 0.113.
SEROTYPES = model(
    "I1 I2 I12 I21",
    "S=99.97 I1=0.01 I2=0.02 R1=0 R2=0 S1=0 S2=0 I12=0 I21=0 R=0",
    "beta=104 gamma=52 alpha=2 mu=0.0153846 phi=0.2",
    "-> S : mu*N; S,I1,I2,R1,R2,S1,S2,I12,I21,R -> @ mu; S -> I1 @ beta*(I1+phi*I21)/N; "
    "S -> I2 @ beta*(I2+phi*I12)/N; I1 -> R1 @ gamma; I2 -> R2 @ gamma; R1 -> S1 @ alpha; "
    "R2 -> S2 @ alpha; S1 -> I12 @ beta*(I2+phi*I12)/N; S2 -> I21 @ beta*(I1+phi*I21)/N; "
    "I12,I21 -> R @ gamma",
)
LARGE = model(
    "I", "S=9 I=1 " + " ".join(f"X{k}=0" for k in range(11)), "g=1", "S -> I @ I; I -> X0 @ g"
)


def closed(flows, more=""):
    return model("I", "S=990 I=10", "beta=0.05 gamma=0.1 c=0.5", flows, more)


@functools.cache
def analysed(text, **values):
    return wabah.analyze(wabah.parse(text) if "\n" in text else text, proofs=True, set=values)


def claims(text, **values):
    return {proof["claim"]: proof for proof in analysed(text, **values).to_dict()["proofs"]}


def setting_of(text, **values):
    return Setting(analysed(text, **values)._analysis.study)


@pytest.mark.parametrize(
    ("text", "below"),
    [
        (SEIR, {"beta": 0.0001}),
        (SVIR, {"beta": 0.2}),
        (VECTORS, {"b": 0.00001}),
        ("sis", {"R0": 0.8}),
        ("sirs", {"R0": 0.8}),
        ("minimum-vaccination", {"p": 0.7}),
    ],
    ids=["seir", "svir", "vectors", "sis", "sirs", "minimum-vaccination"],
)
def test_the_usual_models_are_proved_on_both_sides_of_the_threshold(text, below):
    above, under = claims(text), claims(text, **below)
    for claim in ("positivity", "invariant_region", "endemic_polynomial", "endemic_global"):
        assert above[claim]["status"] == "proved", above[claim]
    assert above["disease_free_global"]["status"] == "does not apply"
    assert under["disease_free_global"]["status"] == "proved"
    assert "R_0 < 1" in under["disease_free_global"]["conditions"]
    assert under["endemic_global"]["status"] == "does not apply"
    assert analysed(text).to_dict()["bifurcation"]["direction"] == "forward"


def test_a_growing_population_is_proved_in_shares():
    assert "beta < 0" in claims("measles-indonesia-svir")["invariant_region"]["conditions"]
    below = claims("measles-indonesia-svir", beta=0.03739)["disease_free_global"]
    assert below["status"] == "proved"
    assert below["argument"].startswith("The share of the infected tends to 0")
    assert claims("measles-indonesia-svir", beta=2)["endemic_global"]["status"] == "proved"
    assert "share" in analysed("measles-indonesia-svir").to_dict()["notation"]


@pytest.mark.parametrize(
    ("text", "values"),
    [(TUBERCULOSIS, {"beta": 8.8}), (LEAKY, {"beta": 12}), (REINFECTION, {})],
    ids=["tuberculosis", "leaky", "reinfection"],
)
def test_the_checker_alone_refuses_extinction_where_an_endemic_state_lasts(text, values):
    result = analysed(text, **values).to_dict()
    assert result["reproduction_number"] < 1
    assert any(e["kind"] == "endemic" and e["stable"] for e in result["equilibria"])
    assert result["bifurcation"]["direction"] == "backward"
    assert result["endemic_polynomial"]["sign_changes"] == 2
    for claim in ("disease_free_global", "endemic_global"):
        assert claims(text, **values)[claim]["status"] == "not shown"
    setting = setting_of(text, **values)
    candidates = list(extinction._certificates(setting, setting.point(setting.disease_free)))
    assert len(candidates) == 4
    for certificate in candidates:
        with pytest.raises(NotShownError):
            certificates.check_extinction(
                setting.equations, Signs(setting.equations), setting.limits, certificate
            )
    with pytest.raises(NotShownError, match="numerical trial"):
        extinction._try(setting, Signs(setting.equations), candidates[0])


def test_a_proof_states_the_conditions_that_it_needs():
    proof = claims(TUBERCULOSIS, p=0.1)["disease_free_global"]
    assert proof["status"] == "proved"
    assert {"R_0 < 1", "sigma <= 1", "mu * p <= k"} <= set(proof["conditions"])
    assert claims(TUBERCULOSIS)["disease_free_global"]["status"] == "not shown"


def test_the_bifurcation_turns_backward_where_feng_and_others_say():
    result = analysed(TUBERCULOSIS, sigma=1).to_dict()["bifurcation"]
    values = {"mu": 0.016, "k": 0.005, "r": 2, "d": 0.1, "sigma": 1}
    progress = 0.005 / 0.021  # p_0 of Feng, Castillo-Chavez and Capurro (2000)
    turning = (1 + 0.005 / 2.116) * progress / (1 - progress)
    assert eval(result["backward_if"].removeprefix("p > "), values) == approx(turning)
    assert (result["parameter"], result["critical_value"]) == (
        "beta",
        approx(0.021 * 2.116 / 0.005),
    )
    assert analysed(TUBERCULOSIS, p=0.1).to_dict()["bifurcation"]["direction"] == "forward"


def test_a_and_b_give_the_size_of_the_endemic_state_near_the_threshold():
    result = analysed(SEIR).to_dict()["bifurcation"]
    beta = result["critical_value"] * 1.0001
    infectious = 0.02 / beta * 0.0001  # mu (R0 - 1) / beta, and w has I = 1
    step = beta - result["critical_value"]
    assert -2 * result["b"] * step / result["a"] == approx(infectious, rel=1e-3)


def test_no_lyapunov_function_is_accepted_past_a_hopf_point():
    assert not any(entry["stable"] for entry in analysed(SEROTYPES).to_dict()["equilibria"])
    assert claims(SEROTYPES)["endemic_global"]["status"] == "not shown"
    setting = setting_of(SEROTYPES)
    assert not list(persistence._functions(setting, Signs(setting.equations)))


def test_the_printed_slope_with_saturating_incidence_is_that_of_the_printed_function():
    proof = claims(SATURATING)["endemic_global"]
    assert proof["status"] == "proved"
    lines = dict(ln.strip().split(" = ") for ln in proof["argument"].split("\n") if ln[0] == " ")
    rest = analysed(SATURATING).to_dict()["equilibria"][-1]["state"]
    values = {"Lambda": 20, "mu": 0.02, "beta": 0.001, "a": 0.01, "sigma": 0.2, "gamma": 0.1}
    values |= {f"{n}_star": x for n, x in rest.items()} | {"varphi": lambda z: z - 1 - np.log(z)}
    s, e, i = state = np.random.default_rng(0).uniform(1, 330, (3, 20))
    new = 0.001 * s * i / (1 + 0.01 * i)
    slopes = np.array([20 - new - 0.02 * s, new - 0.22 * e, 0.2 * e - 0.12 * i])

    def printed(name, at):
        return eval(lines[name], values | dict(zip("SEI", at, strict=True)))

    assert printed("L", state + 1e-20j * slopes).imag * 1e20 == approx(printed("L'", state))


def test_no_lyapunov_function_is_accepted_with_treatment_that_saturates():
    kinds = [entry["kind"] for entry in analysed(TREATMENT).to_dict()["equilibria"]]
    assert kinds.count("endemic") == 2
    setting = setting_of(TREATMENT)
    assert not list(persistence._functions(setting, Signs(setting.equations)))


def test_a_claim_that_needs_the_total_at_its_limit_says_so_first():
    assert "solutions in Ω_1 that" in claims(SVIR)["endemic_global"]["argument"].split("\n")[0]
    rows = proof_pages.summary(analysed(SVIR)._analysis)[1].rows
    assert rows[-1][-1].startswith("Only where S + V + I + R =")


def test_a_parameter_that_keeps_a_compartment_empty_is_assumed_to_stay_0():
    text = model(
        "I",
        "S=990 V=0 I=10",
        "beta=0.3 gamma=0.1 v=0 e=0",
        "S -> V @ v; S -> I @ beta*I/N; V -> I @ e*beta*I/N; I -> S @ gamma",
    )
    assert {"v == 0", "e >= 0"} <= set(claims(text)["disease_free_states"]["conditions"])


def test_the_critical_value_carries_along_what_is_defined_by_the_parameter():
    text = model(
        "I A",
        "S=990 I=10 A=0",
        "beta=0.08 gamma=0.1",
        "S -> I : (beta*I+weak*A)*S/N; I -> A @ gamma; A -> S @ gamma",
    ).replace("[define]", '[define]\nweak = "beta / 2"')
    result = analysed(text).to_dict()["bifurcation"]
    assert (result["parameter"], result["critical_value"]) == ("beta", approx(0.1 / 1.5))


def test_the_checker_refuses_wrong_weights_and_wrong_bounds():
    setting = setting_of(SEIR)
    equations, space = setting.equations, setting.space
    one, signs = space.number(1), Signs(equations)
    weights = {"S": one, "E": one, "I": (space["mu"] + space["sigma"]) / space["sigma"]}
    with pytest.raises(NotShownError):
        lyapunov.check_volterra(equations, signs, setting.slopes, weights | {"E": one * 2})
    too_small = Bound(tuple(equations.states), space["Lambda"] / (space["mu"] + space["d"]))
    with pytest.raises(NotShownError):
        certificates.check_region(equations, signs, [too_small])
    trial = next(trials.trials(equations, signs))
    with pytest.raises(NotShownError, match="numerical trial"):
        trial.require_no_rise(trial.states([too_small]), np.ones(4))


def test_invasion_numbers_are_the_ratio_of_two_competing_strains():
    invasions = analysed(STRAINS).to_dict()["invasion_numbers"]
    numbers = {entry["invader"][0]: entry["invasion_number"] for entry in invasions}
    assert numbers == approx({"I": 3 / 2.5, "J": 2.5 / 3})
    assert claims(STRAINS)["endemic_global"]["status"] == "not shown"


def test_each_disease_free_state_has_its_own_number_and_formula():
    values = {"r": 0.5, "mu": 0.1, "K": 1000, "A": 20, "beta": 0.001, "gamma": 0.5}
    allee = model(
        "I",
        "S=700 I=1",
        " ".join(f"{name}={value}" for name, value in values.items()),
        "-> S : r*N*N/(A+N)*(1-N/K); S -> I : beta*S*I; I -> S @ gamma; S,I -> @ mu",
    )
    states = [s for s in analysed(allee).to_dict()["disease_free_states"] if s["state"]["S"]]
    sizes = np.roots([0.5 / 1000, 0.1 - 0.5, 0.1 * 20])
    assert [s["reproduction_number"] for s in states] == approx(0.001 * sizes / 0.6)
    for state in states:
        assert "K" in state["formula"]
        assert eval(state["formula"], {"sqrt": np.sqrt} | values) == approx(
            state["reproduction_number"]
        )
    assert claims(allee, beta=0.0001)["disease_free_global"]["status"] != "proved"


@pytest.mark.parametrize(
    ("text", "claim", "reason"),
    [
        (
            closed("S -> I : beta*S*I/N + c*S; I -> S @ gamma"),
            "disease_free_global",
            "no disease-free",
        ),
        (closed("S -> I : beta*S*I/N; I -> S : c"), "invariant_region", "stops abruptly"),
        (closed("S -> I : beta*S*I/N; I -> S @ gamma; -> S : c"), "invariant_region", "No bound"),
        (closed("S -> I @ beta*I/N; I -> S @ gamma; -> S : -c"), "positivity", "slope of S"),
        (
            closed("S -> I @ if(I > 300, 9, beta)*I/N; I -> S @ gamma"),
            "disease_free_global",
            "no ratio",
        ),
        (closed("S -> I @ beta*(1+sin(t))*I/N; I -> S @ gamma"), "disease_free_global", "in time"),
        (LARGE, "invariant_region", "too large for symbols"),
    ],
    ids=["imports", "supply", "unbounded", "negative", "switch", "season", "large"],
)
def test_a_hidden_hypothesis_that_fails_is_named(text, claim, reason):
    proof = claims(text)[claim]
    assert proof["status"] != "proved"
    assert reason in proof["argument"]


def test_work_past_the_limit_of_size_is_not_shown(monkeypatch):
    monkeypatch.setattr(ratios, "MOST_PRODUCTS", 20)
    result = wabah.analyze("sis", proofs=True).to_dict()
    assert "too large for symbols" in result["proofs"][-1]["argument"]
    assert result["disease_free_states"][0]["reproduction_number"] == approx(2)


def test_the_derivations_keep_latex_in_equations_and_are_saved(tmp_path):
    result = analysed(SEIR)
    blocks = proof_pages.derivations(result._analysis)
    texts = [b.text for b in blocks if isinstance(b, Paragraph)]
    texts += [text for b in blocks if isinstance(b, Items) for text in b.texts]
    assert not any("\\" in text for text in texts)
    sides = [
        side.latex for b in blocks if isinstance(b, Equations) for ln in b.lines for side in ln
    ]
    assert r"\mathcal{R}_{0}" in sides
    assert all(side.isascii() for side in sides)
    for name in ("proofs.pdf", "proofs.json"):
        wabah.save(result, tmp_path / name)
    assert "endemic_global" in json.dumps(json.loads((tmp_path / "proofs.json").read_text("utf-8")))
    assert "proofs" not in wabah.analyze("sis").to_dict()
