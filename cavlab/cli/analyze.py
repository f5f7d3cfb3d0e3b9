"""`cavlab analyze`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cavlab.cli.terminal import Overwrite, print_result, progress_bar


def analyze(
    frames: Annotated[str, Argument(metavar="FRAMES", help="A folder, a quoted glob or a stack.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the results.")],
    background: Annotated[
        str | None, Option(metavar="FRAMES", help="The same view without cavitation.")
    ] = None,
    detect: Annotated[
        list[str] | None,
        Option(metavar="KINDS", help="sheet (the default), bubbles, or sheet,bubbles."),
    ] = None,
    method: Annotated[
        str | None, Option(metavar="NAME", help="auto (the default), or classic as published.")
    ] = None,
    recipe: Annotated[
        Path | None, Option(metavar="TOML", help="Settings. The options here override them.")
    ] = None,
    roi: Annotated[
        Path | None, Option(metavar="FILE", help="The region to analyse: a mask image or polygons.")
    ] = None,
    fps: Annotated[float | None, Option(metavar="HZ", help="The recording's frame rate.")] = None,
    workers: Annotated[
        int | None, Option(metavar="N", help="Threads; all cores by default.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Turn frames into COP maps, tables and a report."""
    with progress_bar() as progress:
        from cavlab.analysis import run
        from cavlab.analysis.recipe import Recipe

        options = {"detect": detect or None, "method": method, "roi": roi, "fps": fps}
        settings = Recipe() if recipe is None else run.load_recipe_for(recipe, out)
        result = run.analyze(
            frames,
            out,
            background=background,
            recipe=settings.replace(**{k: v for k, v in options.items() if v is not None}),
            overwrite=overwrite,
            workers=workers,
            progress=progress,
        )
    print_result(result, out)
