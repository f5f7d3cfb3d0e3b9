"""`cavlab compare`"""

from pathlib import Path
from textwrap import indent
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, echo

from cavlab.cli.terminal import (
    AXIS_HELP,
    Overwrite,
    given,
    print_rows,
    print_warnings,
    progress_bar,
)

if TYPE_CHECKING:
    import pandas as pd


def compare(
    result: Annotated[
        Path, Argument(metavar="RESULT", help="An analysis on the blade, or a merge.")
    ],
    cases: Annotated[
        list[str], Argument(metavar="CFD...", help="Surfaces: .vtk, .vtp, .vtu, Tecplot or CSV.")
    ],
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write.")],
    field: Annotated[
        str | None, Option(metavar="NAME", help="The volume fraction, such as alpha.water.")
    ] = None,
    liquid: Annotated[
        bool | None, Option("--liquid/--vapour", help="What it is, if its name does not say.")
    ] = None,
    threshold: Annotated[
        float | None, Option(help="The level that outlines a cavity; 0.5 by default.")
    ] = None,
    axis: Annotated[str | None, Option(help=f"{AXIS_HELP} Found by default.")] = None,
    phase_deg: Annotated[
        float | None, Option(help="Which blade of a whole propeller; as recorded by default.")
    ] = None,
    diameter_mm: Annotated[float | None, Option(help="The CFD's, if at another scale.")] = None,
    mirrored: Annotated[bool, Option("--mirrored", help="The CFD has the other hand.")] = False,
    tolerance_mm: Annotated[
        float | None, Option(help="The median mismatch that is still this blade.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Score and rank CFD cases against the measured COP."""
    options = given(field=field, liquid=liquid, threshold=threshold, axis=axis, phase_deg=phase_deg)
    options |= given(diameter_mm=diameter_mm, mirrored=mirrored, tolerance_mm=tolerance_mm)
    with progress_bar() as progress:
        from cavlab.cfd.compare import compare as compare_cases

        table = compare_cases(result, cases, out, overwrite=overwrite, progress=progress, **options)
    print_comparison(table, out)


def print_comparison(table: "pd.DataFrame", out: Path) -> None:
    from cavlab.cfd import report

    print_warnings(table.attrs["warnings"])
    cases = table.to_dict("records")
    for case, (name, *cells) in zip(cases, report.ranking(cases), strict=True):
        echo(name)
        rows = zip(report.HEADER[1:], cells, strict=True)
        print_rows([(f"   {label}", text.replace("\n", " ")) for label, text in rows])
        echo(indent(report.how_read(case), "   "))
    echo("Brackets hold 95% intervals.")
    print_rows([("Report", (out / "report.html").absolute())])
