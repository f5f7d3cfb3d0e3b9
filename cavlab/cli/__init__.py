"""The `cavlab` command. Each module holds one command, and imports the science only when run."""

import atexit
import gc
import sys
from collections.abc import Callable, Collection
from itertools import chain
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from cavlab._utils import memory
from cavlab._utils.errors import InputError
from cavlab._version import __version__
from cavlab.cli.analyze import analyze
from cavlab.cli.batch import batch
from cavlab.cli.blade import blade
from cavlab.cli.calibrate import calibrate
from cavlab.cli.cavity import cavity
from cavlab.cli.compare import compare
from cavlab.cli.deform import deform
from cavlab.cli.demo import demo
from cavlab.cli.export import export
from cavlab.cli.flags import with_flags
from cavlab.cli.info import info
from cavlab.cli.measure import measure
from cavlab.cli.merge import merge
from cavlab.cli.modes import modes
from cavlab.cli.openwater import openwater
from cavlab.cli.optimize import optimize
from cavlab.cli.predict import predict
from cavlab.cli.scan import scan
from cavlab.cli.series import series
from cavlab.cli.setup import setup
from cavlab.cli.shapes import shapes
from cavlab.cli.teach import teach
from cavlab.cli.terminal import Subcommands
from cavlab.cli.view import view
from cavlab.cli.vortex import vortex

GROUPS: dict[str, tuple[Callable[..., None] | Subcommands, ...]] = {
    "From images to COP": (setup, demo, analyze, view, batch, export, info, teach),
    "On the blade, and against CFD": (blade, calibrate, merge, compare, cavity),
    "Dynamics": (modes, vortex),
    "The blade's shape and forces": (deform, measure, scan, predict, openwater),
    "The next propeller": (series, optimize, shapes),
}


def _name(command: Callable[..., None] | Subcommands) -> str:
    return command.name if isinstance(command, Subcommands) else command.__name__


class _Grouped(TyperGroup):
    """Typer's own panels need Rich, whose import would slow --help down."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for title, group in GROUPS.items():
            rows = [(f"{n:9}", self.commands[n].get_short_help_str(80)) for n in map(_name, group)]
            with formatter.section(title):
                formatter.write_dl(rows)


def build_app(chosen: Collection[str] | None = None) -> typer.Typer:
    """Build the program. Only the `chosen` commands load their flags; by default all do."""
    app = typer.Typer(
        cls=_Grouped,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_cavlab)
    for command in chain.from_iterable(GROUPS.values()):
        load = chosen is None or _name(command) in chosen
        if isinstance(command, Subcommands):
            group = typer.Typer(name=command.name, help=command.help, no_args_is_help=True)
            for subcommand in command.commands:
                group.command()(with_flags(subcommand, load=load))
            app.add_typer(group)
        else:
            app.command()(with_flags(command, load=load))
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"cavlab {__version__}")
        raise typer.Exit


def _cavlab(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", is_eager=True, callback=_print_version
        ),
    ] = False,
) -> None:
    """Turn cavitation-tunnel images into numbers, with their uncertainty.

    New here? Run: cavlab demo
    """


def _tune_interpreter(chosen: Collection[str]) -> None:
    """Only for a process that is the command's own."""
    # Loading the libraries makes a million objects, which are not worth searching for garbage.
    gc.set_threshold(100_000, 2, 10)
    atexit.register(gc.freeze)
    # A thread that comes back from compiled code would otherwise wait 5 ms for one that draws.
    sys.setswitchinterval(0.0002)
    if {"analyze", "batch"}.intersection(chosen):
        memory.keep_freed_memory()


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        # A Windows pipe cannot encode σ, which is no reason to lose the summary of a finished run.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    words = sys.argv[1:] if arguments is None else arguments
    chosen = [word for word in words if not word.startswith("-")][:1]
    if arguments is None:
        _tune_interpreter(chosen)
    app = build_app(chosen)
    try:
        # Left to itself, Click expands a glob on Windows into one argument for each file.
        app(arguments, prog_name="cavlab", windows_expand_args=False)
    except InputError as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(2)
