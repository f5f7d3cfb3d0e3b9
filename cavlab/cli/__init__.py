"""The `cavlab` command. Each module holds one command, and imports the science only when run."""

import sys
from typing import Annotated

import typer

from cavlab._version import __version__
from cavlab.cli.analyze import analyze
from cavlab.cli.batch import batch
from cavlab.cli.blade import blade
from cavlab.cli.calibrate import calibrate
from cavlab.cli.compare import compare
from cavlab.cli.deform import deform
from cavlab.cli.demo import demo
from cavlab.cli.export import export
from cavlab.cli.info import info
from cavlab.cli.merge import merge
from cavlab.cli.modes import modes
from cavlab.cli.openwater import openwater
from cavlab.cli.predict import predict
from cavlab.cli.scan import scan
from cavlab.cli.teach import teach
from cavlab.cli.view import view
from cavlab.cli.vortex import vortex
from cavlab.errors import InputError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for group in (
    (demo, view, info, analyze, batch, export, teach),
    (blade, calibrate, merge, compare),
    (modes, vortex),
    (deform, scan, predict, openwater),
):
    for command in group:
        app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"cavlab {__version__}")
        raise typer.Exit


@app.callback()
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


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        # A Windows pipe cannot encode σ, which is no reason to lose a finished run's last words.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        # Left to itself, Click expands a glob on Windows into one argument for each file.
        app(arguments, prog_name="cavlab", windows_expand_args=False)
    except InputError as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(2)
