"""The commands. Each is the public function of its name, whose signature gives its flags."""

from collections.abc import Callable, Sequence
from typing import Any

import wabah
from wabah.cli.flags import add_flags, add_language
from wabah.cli.parser import Parser
from wabah.locale import N_, _

COMMANDS = {
    "run": N_("simulate a model"),
    "analyze": N_("derive the reproduction number, equilibria and more"),
    "check": N_("look for mistakes in a model"),
    "sweep": N_("vary parameters, or measure sensitivity"),
    "compare": N_("say what measures avert and cost, and how sure that is"),
    "read": N_("read spreadsheets of cases, and say what they hold"),
    "watch": N_("find this week's alerts, and write the bulletin"),
    "rt": N_("say whether an outbreak is growing, from its cases"),
    "nowcast": N_("estimate what the latest counts will come to, once late reports are in"),
    "check-priors": N_("see what a model's priors predict, before a fit"),
    "fit": N_("estimate a model's values from data"),
    "forecast": N_("forecast the cases of every place in a table, or from a fit"),
    "plan": N_("plan vaccination for a table of areas"),
    "respond": N_("compare campaigns against an outbreak in one area (ORI)"),
    "optimize": N_("find how often, how much or when to vaccinate in a model"),
    "control": N_("find the controls through time that minimise a cost (optimal control)"),
    "heritability": N_("estimate heritability from twins and other relatives"),
    "simulate-families": N_("simulate a trait in families"),
    "models": N_("list the catalogue, or show one model"),
    "new": N_("copy a model of the catalogue to edit, or an example file"),
    "convert": N_("write a model as SBML, as a model file or as LaTeX"),
    "app": N_("open the web app, for work without a terminal"),
}


def function_of(command: str) -> Callable[..., Any]:
    """The declared function that does a command's work. It is imported only now."""
    if command == "app":
        from wabah.cli.app import serve

        return serve
    function: Callable[..., Any] = getattr(wabah, command.replace("-", "_"))
    return function


def build_parser(words: Sequence[str]) -> Parser:
    """The parser for these words. Only the command that they name gets its flags."""
    parser = Parser(
        prog="wabah",
        description=_("Epidemic models from one short text file."),
        epilog=_("To begin:\n  wabah models\n  wabah run sir --out report.html\n  wabah new sir"),
    )
    version = f"wabah {wabah.__version__}"
    parser.add_argument("--version", action="version", version=version, help=_("show the version"))
    add_language(parser)
    commands = parser.add_subparsers(title=_("commands"), metavar=_("COMMAND"), dest="command")
    named = next((word for word in words if word in COMMANDS), None)
    for name, about in COMMANDS.items():
        command = commands.add_parser(name, help=_(about), description=_(about))
        if name == named:
            add_flags(command, function_of(name))
            command.commands_with = _commands_with
            command.epilog = _example_files(name)
    return parser


def _commands_with(flag: str) -> list[str]:
    """The commands that have this flag. It imports them all, so it is for a mistake only."""
    parsers = {name: Parser() for name in COMMANDS}
    for name, parser in parsers.items():
        add_flags(parser, function_of(name))
    return [name for name, parser in parsers.items() if flag in parser.flags]


def _example_files(command: str) -> str | None:
    """How to get a simulated file, for the help of the commands that a newcomer starts with."""
    if command not in ("read", "new"):
        return None
    from wabah.catalogue import example_files

    examples = example_files.of_cases() if command == "read" else example_files.described()
    lines = [f"  wabah new {name:<18}{about}" for name, about in examples.items()]
    return "\n".join([_("To get a simulated file to try it on:"), *lines])
