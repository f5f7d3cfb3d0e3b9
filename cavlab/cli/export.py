"""`cavlab export`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, echo


def export(
    result: Annotated[
        Path, Argument(metavar="RESULT", help="An analysis folder or its result.h5.")
    ],
    field: Annotated[
        str, Argument(metavar="FIELD", help="Such as sheet/cop, sheet/masks or average/mean.")
    ],
    to: Annotated[Path, Option(metavar="FILE", help="A .tif, .png, .csv, .mat, .pdf or .svg.")],
    figure: Annotated[
        bool, Option("--figure", help="Give a .png axes and a colour bar, as in the report.")
    ] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace FILE if it exists.")] = False,
) -> None:
    """Write one field of a result for ImageJ, Excel, MATLAB or a paper."""
    from cavlab.analysis.export import export as export_field

    echo(f"Wrote {export_field(result, field, to, figure=figure, overwrite=overwrite)}")
