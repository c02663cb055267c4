"""The commands and their options. Each mirrors a Python verb and its argument names."""

from argparse import SUPPRESS, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import wabah
from wabah.api.answer import Answer
from wabah.api.models import new_path
from wabah.api.output import EXTENSIONS, check_figure
from wabah.cli.parser import Parser
from wabah.errors import WabahError
from wabah.locale import LANGUAGES, _
from wabah.report.files import check_target

Progress = Callable[[float], None]


def build_parser() -> Parser:
    """The parser of the whole command line. Each command sets `act` to its function."""
    parser = Parser(
        prog="wabah",
        description=_("Epidemic models from one short text file."),
        epilog=_("To begin:\n  wabah models\n  wabah run sir --out report.html\n  wabah new sir"),
    )
    parser.add_argument(
        "--version",
        action="version",
        version=f"wabah {wabah.__version__}",
        help=_("show the version"),
    )
    _add_language(parser)
    commands = parser.add_subparsers(title=_("commands"), metavar=_("COMMAND"))

    def command(name: str, act: Callable[[Namespace, Progress], Answer], about: str) -> Any:
        added = commands.add_parser(name, help=about, description=about)
        added.set_defaults(act=act, out=[], figure=None, axes=None, message=None)
        return added

    _add_run(command("run", _run, _("simulate a model")))
    models = command("models", _models, _("list the catalogue, or show one model"))
    models.add_argument("name", nargs="?", metavar=_("NAME"), help=_("a model of the catalogue"))
    _add_output(models)
    new = command("new", _new, _("copy a model of the catalogue, to edit"))
    new.add_argument("model", metavar=_("NAME"), help=_("a model of the catalogue"))
    new.add_argument(
        "path", nargs="?", metavar=_("FILE"), help=_("the new file (default: NAME.toml)")
    )
    new.add_argument("--out", dest="named_path", metavar=_("FILE"), help=_("the same as FILE"))
    _add_json(new)
    return parser


def _add_language(parser: Parser) -> None:
    parser.add_argument(
        "--lang",
        choices=LANGUAGES,
        default=SUPPRESS,
        help=_("the language (default: the system's)"),
    )


def _add_json(parser: Parser) -> None:
    parser.add_argument("--json", action="store_true", help=_("print the result as JSON"))
    _add_language(parser)


def _add_output(parser: Parser) -> None:
    parser.add_argument(
        "--out",
        action="append",
        type=Path,
        metavar=_("FILE"),
        help=_("write .html, .png, .svg, .pdf, .csv, .xlsx or .json; repeatable"),
    )
    _add_json(parser)


def _add_model(parser: Parser) -> None:
    parser.add_argument(
        "model", metavar="MODEL", help=_("a model file, or a name from the catalogue")
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar=_("NAME=VALUE"),
        help=_("change a parameter or an initial value; repeatable"),
    )
    parser.add_argument(
        "--disease", metavar=_("NAME"), help=_("fill in R0 and period, as for measles")
    )


def _run_options() -> dict[str, tuple[str, str]]:
    return {
        "engine": (_("NAME"), _("ode (default), rk4, ssa, tau or sde")),
        "until": ("T", _("the last time or date (default: the model's, or 100)")),
        "every": ("T", _("the gap between output times (default: 1)")),
        "runs": ("N", _("the number of random runs (default: 1)")),
        "seed": ("N", _("fix the random numbers (default: drawn and reported)")),
        "step": ("T", _("a fixed step for rk4, tau or sde")),
        "rtol": ("X", _("the relative tolerance of ode (default: 1e-9)")),
        "atol": ("X", _("the absolute tolerance of ode")),
        "workers": ("N", _("threads that share the runs (default: all processors)")),
    }


def _add_run(parser: Parser) -> None:
    _add_model(parser)
    for name, (value, about) in _run_options().items():
        parser.add_argument(f"--{name}", metavar=value, help=about)
    parser.add_argument(
        "--keep",
        action="append",
        metavar=_("NAMES"),
        help=_("return only these compartments, flows and events"),
    )
    parser.add_argument(
        "--summarize",
        action="store_true",
        default=None,
        help=_("hold only means and quantiles, not every run"),
    )
    parser.add_argument(
        "--figure",
        metavar=_("NAME"),
        help=_("the picture to write: curves (default), phase, final-size or diagram"),
    )
    parser.add_argument(
        "--axes",
        type=lambda text: _names([text]),
        metavar="X,Y",
        help=_("the two compartments of the phase plane"),
    )
    _add_output(parser)


def _run(given: Namespace, progress: Progress) -> Answer:
    for path in given.out:
        check_target(path, EXTENSIONS)
    check_figure(given.figure, wabah.Result._FIGURES)
    options = {name: getattr(given, name) for name in _run_options()}
    return wabah.run(
        given.model,
        **{name: value for name, value in options.items() if value is not None},
        set=_assignments(given.set),
        disease=given.disease,
        keep=given.keep and _names(given.keep),
        summarize=given.summarize,
        progress=progress,
    )


def _models(given: Namespace, _progress: Progress) -> Answer:
    found: Answer = wabah.models(given.name)
    return found


def _new(given: Namespace, _progress: Progress) -> Answer:
    path = new_path(given.model, given.path or given.named_path)
    quoted = f'"{path}"' if " " in str(path) else path
    given.message = _(
        "Wrote {path}. Edit it in any text editor, then type: wabah run {path}", path=quoted
    )
    return wabah.new(given.model, path)


def _names(lists: list[str]) -> list[str]:
    return [name.strip() for text in lists for name in text.split(",")]


def _assignments(texts: list[str]) -> dict[str, str]:
    found = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals) or "=" in value or name in found:
            raise WabahError(
                _('"--set {text}" does not give one new name and its value', text=text),
                _("Write --set R0=12, and repeat --set for each other name."),
            )
        found[name] = value
    return found
