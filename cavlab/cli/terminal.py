"""What commands show while they work, and when they are done."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from cavlab._utils.progress import Progress, silent

if TYPE_CHECKING:
    import pandas as pd

    from cavlab.results.result import Result

Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier result.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")]
Range = Annotated[
    str | None,
    typer.Option("--range", metavar="START:STOP:STEP", help="Only these frames, from 0."),
]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Threads; all cores by default.")]
Calibration = Annotated[
    Path | None,
    typer.Option(
        metavar="CAL", help="A traversed target's shots, or the rig's TOML. 3-D points need none."
    ),
]
Rejections = Annotated[
    Path | None, typer.Option(metavar="TOML", help="The shots and the markers to leave out.")
]
FRAMES_HELP = "A folder, a quoted glob, a stack, a video or a camera's file."
BLADE_HELP = "A blade.toml, a PFF file, or a name such as B4-70:1.0."
SHOTS_HELP = "A folder of lines, an HDF5 file, or a table of peaks or of 3-D points."
RequiredBlade = Annotated[str, typer.Option("--blade", metavar="BLADE", help=BLADE_HELP)]
J_HELP = "Advance coefficients: 0.5,0.7 or START:STOP:STEP."
AXIS_HELP = "The axis that points forward: x, -x, y, -y, z or -z."
_COMPILING = (
    "cavlab is compiling its fast loops for this computer. That takes up to a minute, and "
    "later runs do not wait for it."
)


class Subcommands(NamedTuple):
    """A command that only groups others, such as `cavlab series`."""

    name: str
    help: str
    commands: Sequence[Callable[..., None]]


def given(**options: Any) -> dict[str, Any]:
    """The options that the user typed. The defaults of the rest stand with their settings."""
    return {name: value for name, value in options.items() if value is not None}


@contextmanager
def progress_bar(when_stopped: str = "Cancelled. No result was written.") -> Iterator[Progress]:
    """A bar on a terminal; in a log file, a line for each stage and each tenth of it."""
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    with _stopping_cleanly(when_stopped):
        if not console.is_terminal:
            yield _log_lines()
            return
        count = bars.TaskProgressColumn("{task.completed:,.0f} of {task.total:,.0f}")
        columns = ("{task.description}", bars.BarColumn(), count, bars.TimeRemainingColumn())
        with bars.Progress(*columns, console=console, transient=True) as bar:
            tasks: dict[str, bars.TaskID] = {}

            def show(stage: str, done: int, total: int) -> None:
                if stage not in tasks:
                    while tasks:
                        bar.remove_task(tasks.popitem()[1])
                    tasks[stage] = bar.add_task(stage, total=total or None)
                bar.update(tasks[stage], completed=done)

            yield show


@contextmanager
def news_with_bar(when_stopped: str) -> Iterator[tuple[Progress, Callable[[str], object]]]:
    """Lines of news, and on a terminal one bar beneath them whose text keeps changing."""
    from rich import progress as bars
    from rich.console import Console

    console = Console()
    with _stopping_cleanly(when_stopped):
        if not console.is_terminal:
            yield silent, typer.echo
            return
        count = bars.TaskProgressColumn("{task.completed:,.0f} of {task.total:,.0f}.")
        columns = (bars.BarColumn(), count, bars.TextColumn("{task.description}", markup=False))
        with bars.Progress(*columns, console=console, transient=True) as bar:
            task = bar.add_task("Starting", total=None)
            yield (
                lambda stage, done, total: bar.update(
                    task, description=stage, completed=done or None, total=total or None
                ),
                lambda text: console.print(text, markup=False, highlight=False, emoji=False),
            )


@contextmanager
def explaining_compilation() -> Iterator[None]:
    """Say why the first analysis on a computer is slow, if `cavlab setup` was not run."""
    from numba.core import event

    class Explainer(event.Listener):
        said = False

        def on_start(self, _: object) -> None:
            if not self.said:
                self.said = True
                print(_COMPILING, file=sys.stderr)  # noqa: T201  A progress bar redirects only this.

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Explainer()):
        yield


def _log_lines() -> Progress:
    shown: set[tuple[str, int]] = set()

    def show(stage: str, done: int, total: int) -> None:
        step = (stage, 10 * done // total if total >= 200 else 0)
        if step not in shown:
            shown.add(step)
            typer.echo(f"{stage}: {done} of {total}" if step[1] else stage, err=True)

    return show


@contextmanager
def _stopping_cleanly(message: str) -> Iterator[None]:
    """A scheduler's SIGTERM clears away the draft, as Ctrl+C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except KeyboardInterrupt:
        typer.echo(message, err=True)
        raise
    finally:
        signal.signal(signal.SIGTERM, earlier)


def print_rows(rows: Sequence[tuple[str, object]]) -> None:
    width = max(len(name) for name, _ in rows)
    for name, value in rows:
        typer.echo(f"{name:<{width}}  {value}")


def print_warnings(warnings: Sequence[str]) -> None:
    for warning in warnings:
        typer.echo(f"Warning: {warning}", err=True)


def print_findings(rows: Sequence[tuple[str, object]], warnings: Sequence[str], out: Path) -> None:
    print_warnings(warnings)
    print_rows([*rows, ("Report", (out / "report.html").absolute())])


def print_table(table: "pd.DataFrame", out: Path, columns: Sequence[str] = ()) -> None:
    """Its warnings, as much of it as fits a terminal, and where the report is."""
    print_warnings(table.attrs.get("warnings", ()))
    shown = table[[name for name in columns or table.columns[:6] if name in table]]
    typer.echo(shown.to_string(index=False, float_format="{:.4f}".format, na_rep="-", max_rows=40))
    print_findings([], [], out)


def print_result(result: "Result", out: Path) -> None:
    from cavlab.results.text import findings

    print_findings(findings(result), result.summary["warnings"], out)
