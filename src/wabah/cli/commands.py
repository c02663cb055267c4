"""The commands and their options. Each mirrors a Python verb and its argument names."""

import tomllib
from argparse import SUPPRESS, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import wabah
from wabah.api.answer import Answer
from wabah.api.models import new_path
from wabah.api.output import check_figure, check_table
from wabah.catalogue.example_files import described
from wabah.cli import read, rt
from wabah.cli.parser import Parser
from wabah.errors import WabahError
from wabah.locale import LANGUAGES, _
from wabah.report import case_pages, run_pages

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
        added.set_defaults(
            act=act, out=[], figure=None, axes=None, table=None, message=None, status=0
        )
        return added

    _add_run(command("run", _run, _("simulate a model")))
    _add_analyze(
        command("analyze", _analyze, _("derive the reproduction number, equilibria and more"))
    )
    check = command("check", _check, _("look for mistakes in a model"))
    _add_model(check)
    _add_output(check)
    _add_sweep(
        command("sweep", _sweep, _("vary parameters, compare scenarios, or measure sensitivity"))
    )
    reading = command("read", read.act, _("read a spreadsheet of cases, and flag outbreak weeks"))
    read.add_arguments(reading)
    _add_figure(reading, "curve, groups, heat-map, largest")
    _add_output(reading)
    trend = command("rt", rt.act, _("say whether an outbreak is growing, from its cases"))
    rt.add_arguments(trend)
    _add_figure(trend, "curves, latest")
    _add_output(trend)
    models = command("models", _models, _("list the catalogue, or show one model"))
    models.add_argument("name", nargs="?", metavar=_("NAME"), help=_("a model of the catalogue"))
    _add_output(models)
    new = command("new", _new, _("copy a model of the catalogue to edit, or an example file"))
    about = _("a model of the catalogue, or one of: {names}", names=", ".join(described()))
    new.add_argument("model", metavar=_("NAME"), help=about)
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
        help=_(
            'change a parameter or an initial value, as in R0=12, "I[child]=5" or "I=[5,0]"; '
            "repeatable"
        ),
    )
    parser.add_argument(
        "--disease", metavar=_("NAME"), help=_("fill in R0 and period, as for measles")
    )


def _run_options() -> dict[str, tuple[str, str]]:
    return {
        "engine": (_("NAME"), _("ode (default), rk4, ssa, tau, sde or agents")),
        "until": ("T", _("the last time or date (default: the model's, or 100)")),
        "every": ("T", _("the gap between output times (default: 1)")),
        "runs": ("N", _("the number of random runs (default: 1)")),
        "seed": ("N", _("fix the random numbers (default: drawn and reported)")),
        "step": ("T", _("a fixed step for rk4, tau or sde, or for ode with the time since entry")),
        "rtol": (
            "X",
            _("the relative tolerance of ode (default: 1e-9; 1e-6 with the time since entry)"),
        ),
        "atol": ("X", _("the absolute tolerance of ode")),
        "workers": ("N", _("threads that share the runs (default: all processors)")),
    }


def _add_run_options(parser: Parser, keep: str) -> None:
    for name, (value, about) in _run_options().items():
        parser.add_argument(f"--{name}", metavar=value, help=about)
    parser.add_argument("--keep", action="append", metavar=_("NAMES"), help=keep)


def _add_figure(parser: Parser, kinds: str) -> None:
    parser.add_argument(
        "--figure", metavar=_("NAME"), help=_("the picture to write: {names}", names=kinds)
    )


def _add_run(parser: Parser) -> None:
    _add_model(parser)
    _add_run_options(parser, _("return only these compartments, flows and events"))
    parser.add_argument(
        "--summarize",
        action="store_true",
        default=None,
        help=_("hold only means and quantiles, not every run"),
    )
    parser.add_argument(
        "--line-list",
        action="store_true",
        help=_("record who infected whom (agents or ssa); --out cases.csv then saves each case"),
    )
    parser.add_argument(
        "--table",
        metavar=_("NAME"),
        help=_("the table to write: {names}", names=", ".join(wabah.Result._TABLES)),
    )
    _add_figure(parser, ", ".join(run_pages.FIGURES))
    parser.add_argument(
        "--axes",
        type=lambda text: _names([text]),
        metavar="X,Y",
        help=_(
            "the compartments of the phase plane or the density, or the axes of the strata to "
            "draw along"
        ),
    )
    _add_output(parser)


def _add_analyze(parser: Parser) -> None:
    _add_model(parser)
    parser.add_argument(
        "--critical",
        action="append",
        default=[],
        metavar=_("NAMES"),
        help=_("find where these parameters make the reproduction number 1"),
    )
    parser.add_argument(
        "--time",
        default=0.0,
        metavar="T",
        help=_("the time or date at which changing rates are taken (default: 0)"),
    )
    parser.add_argument(
        "--exact",
        action="store_true",
        default=None,
        help=_("solve the Markov chain exactly (default: up to 200 people)"),
    )
    _add_figure(parser, "elasticities, final-size, diagram")
    _add_output(parser)


def _add_sweep(parser: Parser) -> None:
    _add_model(parser)
    parser.add_argument(
        "--vary",
        action="append",
        metavar=_("NAME=VALUES"),
        help=_("R0=1,2,5 or R0=1:5:21, or R0 for its range; repeatable"),
    )
    parser.add_argument(
        "--outputs",
        "--output",
        action="append",
        metavar=_("NAMES"),
        help=_("such as peak, final_size, equilibria, critical:p or a compartment"),
    )
    parser.add_argument(
        "--scenario",
        "--scenarios",
        action="append",
        metavar=_("NAME:VALUES"),
        help=_("such as campaign:v=0.5,R0=2; repeatable"),
    )
    parser.add_argument(
        "--sensitivity", metavar=_("NAME"), help=_("prcc or sobol, over the parameters' ranges")
    )
    parser.add_argument("--samples", metavar="N", help=_("the size of its design (default: 512)"))
    _add_run_options(parser, _("keep the curves of these names"))
    _add_figure(parser, "curves, heat-map, surface, bifurcation, bars")
    _add_output(parser)


def _model_arguments(given: Namespace) -> dict[str, Any]:
    return {"model": given.model, "set": _assignments(given.set, "--set"), "disease": given.disease}


def _run_arguments(given: Namespace) -> dict[str, Any]:
    options = {name: getattr(given, name) for name in _run_options()}
    chosen = {name: value for name, value in options.items() if value is not None}
    return _model_arguments(given) | chosen | {"keep": given.keep and _names(given.keep)}


def _run(given: Namespace, progress: Progress) -> Answer:
    check_figure(given.figure, wabah.Result._FIGURES)
    check_table(given.table, wabah.Result._TABLES)
    line_list = given.line_list or given.table == "line-list" or given.figure in case_pages.FIGURES
    options = {"summarize": given.summarize, "line_list": line_list}
    return wabah.run(**_run_arguments(given), **options, progress=progress)


def _analyze(given: Namespace, progress: Progress) -> Answer:
    options = {"critical": _names(given.critical), "time": given.time, "exact": given.exact}
    return wabah.analyze(**_model_arguments(given), **options, progress=progress)


def _check(given: Namespace, _progress: Progress) -> Answer:
    found = wabah.check(**_model_arguments(given))
    given.status = 0 if found.ok else 1
    return found


def _sweep(given: Namespace, progress: Progress) -> Answer:
    vary = {
        name.strip(): values or None
        for name, _sign, values in (text.partition("=") for text in given.vary or ())
    }
    named = (text.partition(":") for text in given.scenario or ())
    scenarios = {
        name: _assignments(_names([values]) if values else [], "--scenario")
        for name, _sign, values in named
    }
    if any("=" in name for name in scenarios):
        raise WabahError(
            _("each scenario must have a name and values"), _("Write --scenario campaign:v=0.5.")
        )
    return wabah.sweep(
        **_run_arguments(given),
        vary=vary or None,
        outputs=given.outputs and _names(given.outputs),
        scenarios=scenarios or None,
        sensitivity=given.sensitivity,
        samples=given.samples,
        progress=progress,
    )


def _models(given: Namespace, _progress: Progress) -> Answer:
    found: Answer = wabah.models(given.name)
    return found


def _new(given: Namespace, _progress: Progress) -> Answer:
    model = wabah.new(given.model, given.path or given.named_path)
    if not isinstance(model, wabah.Model):
        return model
    path = new_path(given.model, given.path or given.named_path)
    quoted = f'"{path}"' if " " in str(path) else path
    given.message = _(
        "Wrote {path}. Edit it in any text editor, then type: wabah run {path}", path=quoted
    )
    given.message += " --engine agents" * bool(model._model.persons.individual)
    return model


def _names(lists: list[str]) -> list[str]:
    return [name for text in lists for name in _split(text, ",")]


def _split(text: str, mark: str) -> list[str]:
    """The parts between the marks that stand outside brackets."""
    parts, depth = [""], 0
    for character in text:
        depth += (character in "[{") - (character in "]}")
        if character == mark and depth <= 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts]


def _value(text: str) -> object:
    """A list, or a table by label, is written as in a model file. A number stays text."""
    if not text.startswith(("[", "{")):
        return text
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        raise WabahError(
            _('"{text}" is not a list of numbers or a table by label', text=text[:60]),
            _('Write --set "I=[5,0]" or --set "I={{child=5,adult=0}}".'),
        ) from None


def _assignments(texts: list[str], option: str) -> dict[str, Any]:
    found = {}
    for text in texts:
        name, *values = _split(text, "=")
        if not name or len(values) != 1 or name in found:
            raise WabahError(
                _(
                    '"{option} {text}" does not give one new name and its value',
                    option=option,
                    text=text,
                ),
                _("Write --set R0=12, and repeat --set for each other name.")
                if option == "--set"
                else _("Write --scenario campaign:v=0.5."),
            )
        found[name] = _value(values[0])
    return found
