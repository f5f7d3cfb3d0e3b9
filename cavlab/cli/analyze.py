"""`cavlab analyze`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cavlab.cli.terminal import (
    BLADE_HELP,
    FRAMES_HELP,
    Overwrite,
    Range,
    Workers,
    given,
    print_result,
    progress_bar,
)


def analyze(
    frames: Annotated[str, Argument(metavar="FRAMES", help=FRAMES_HELP)],
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the results.")],
    background: Annotated[
        str | None, Option(metavar="FRAMES", help="The same view without cavitation.")
    ] = None,
    detect: Annotated[
        list[str] | None,
        Option(metavar="KINDS", help="sheet (the default), bubbles, or sheet,bubbles."),
    ] = None,
    method: Annotated[
        str | None, Option(metavar="NAME", help="auto (the default), learned, or classic.")
    ] = None,
    model: Annotated[
        Path | None, Option(metavar="DIR", help="A model from `cavlab teach`.")
    ] = None,
    flow: Annotated[
        str | None,
        Option(metavar="WAY", help="Tell sheet from cloud: the flow goes left, right, up or down."),
    ] = None,
    leading_edge: Annotated[
        str | None, Option(metavar="POINTS", help="Tell sheet from cloud: the edge, as u,v,u,v,...")
    ] = None,
    recipe: Annotated[
        Path | None, Option(metavar="TOML", help="Settings. The options here override them.")
    ] = None,
    roi: Annotated[
        Path | None, Option(metavar="FILE", help="The region to analyse: a mask image or polygons.")
    ] = None,
    blade: Annotated[str | None, Option("--blade", metavar="BLADE", help=BLADE_HELP)] = None,
    camera: Annotated[Path | None, Option(metavar="TOML", help="From `cavlab calibrate`.")] = None,
    phase_deg: Annotated[
        float | None, Option(metavar="DEG", help="The blade's phase, if not the calibration's.")
    ] = None,
    mm_per_px: Annotated[
        float | None, Option(metavar="MM", help="Without a camera: a plain scale.")
    ] = None,
    fps: Annotated[float | None, Option(metavar="HZ", help="The recording's frame rate.")] = None,
    workers: Workers = None,
    chosen: Range = None,
    overwrite: Overwrite = False,
) -> None:
    """Turn frames into COP maps, tables and a report."""
    with progress_bar() as progress:
        from cavlab.analysis import run
        from cavlab.analysis.recipe import Recipe
        from cavlab.frames.selection import with_range

        options = given(detect=detect or None, method=method, roi=roi, fps=fps, model=model)
        options |= given(blade=blade, camera=camera, phase_deg=phase_deg, mm_per_px=mm_per_px)
        water = given(toward=flow, leading_edge=leading_edge)
        settings = Recipe() if recipe is None else run.load_recipe_for(recipe, out)
        result = run.analyze(
            with_range(frames, chosen),
            out,
            background=background,
            recipe=settings.replace(**options, flow=water),
            overwrite=overwrite,
            workers=workers,
            progress=progress,
        )
    print_result(result, out)
