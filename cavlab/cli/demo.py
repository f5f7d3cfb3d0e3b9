"""`cavlab demo`"""

from pathlib import Path
from typing import Annotated

from typer import Option, echo

from cavlab.cli.terminal import Overwrite, print_result, progress_bar


def demo(
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write.")] = Path("cavlab-demo"),
    overwrite: Overwrite = False,
) -> None:
    """Analyse a simulated propeller, as a worked example."""
    with progress_bar() as progress:
        from cavlab.synthetic.demo import run_demo

        result, score = run_demo(out, overwrite, progress)
    echo(
        f"The frames are simulated. The sheet that was found overlaps the true one by {score:.1%}."
    )
    print_result(result, out)
