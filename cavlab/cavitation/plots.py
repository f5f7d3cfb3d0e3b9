"""The plots that every kind of cavitation has, and the parts from which kinds make their own."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cavlab._utils.arrays import Array
from cavlab.cavitation.base import Colour
from cavlab.cavitation.registry import MAPS
from cavlab.cavitation.stored import StoredResult
from cavlab.io.report.colours import BLACK, CYAN, GREEN, ORANGE, RED, WHITE
from cavlab.io.report.panels import Chart, Layer, MapPanel, Outline, Panel, Series
from cavlab.io.report.plot import Plot

OUTLINE_COLOURS: dict[Colour, str] = {
    "orange": ORANGE,
    "blue": CYAN,
    "green": GREEN,
    "red": RED,
    "magenta": "#ff5df0",
    "yellow": "#fff23d",
}
"""They all show on a dark photograph."""
INTERVAL_ENDS = {"cop": "", "cop_low": ", lower end", "cop_high": ", upper end"}


def outline_colour(name: str) -> str | None:
    """The colour of a kind or part, or None if it is not outlined."""
    colour = MAPS[name].colour if name in MAPS else None
    return colour and OUTLINE_COLOURS[colour]


def cop_limit(name: str, cop: Array) -> float:
    """The top of the colour scale for the COP of a kind or part."""
    if name not in MAPS or not MAPS[name].sparse:
        return 1.0
    return max(np.ceil(10 * np.nanmax(cop, initial=0)) / 10, 0.1)


def cop_layers(background: Array, cop: Array, limit: float = 1.0) -> list[Layer]:
    """The wetted scene shows wherever there is no cavitation."""
    return [
        Layer.photograph(background),
        Layer(np.where(cop > 0, cop, np.float32(np.nan)), "cop", limit),
    ]


def cop_map(result: StoredResult, name: str, field: str = "cop") -> Plot:
    """The COP of a kind or part, or an end of its interval, with the place of the maximum."""
    summary, end = result.summary[name], INTERVAL_ENDS[field]
    cop = result[f"{name}/{field}"]
    has_peak, has_region = bool(summary["cop_max"]) and not end, np.isnan(cop).any()

    def panels() -> list[Panel]:
        peak = Series([summary["cop_max_u_px"]], [summary["cop_max_v_px"]], "plus", BLACK)
        panel = MapPanel(
            cop_layers(result["background/image"], cop, cop_limit(name, cop)),
            f"COP of {name}{end}",
            outlines=[Outline(~np.isnan(cop), WHITE, dashed=True)] if has_region else [],
            series=[peak] if has_peak else [],
        )
        return [panel]

    caption = (
        "Cavitation occurrence probability (COP): the fraction of the "
        f"{result.summary['valid_frames']} valid frames in which a pixel is covered. "
        "The wetted scene shows where it never is."
    )
    if has_peak:
        caption += " The cross marks the maximum."
    if has_region:
        caption += " Only the region within the dashed line was analysed."
    return Plot.of_panels(f"{name}/{field}", caption, panels, photograph=True)


def uncertainty(result: StoredResult, name: str) -> Plot:
    """The interval's half-width on the map, and the error against the number of frames."""

    def panels() -> list[Panel]:
        half_width = (result[f"{name}/cop_high"] - result[f"{name}/cop_low"]) / 2
        layer = Layer(half_width, "viridis", float(np.nanmax(half_width)))
        return [
            MapPanel([layer], title="Half-width of COP's 95% interval"),
            _convergence(result.table(f"{name}/convergence")),
        ]

    caption = (
        "Left: the sampling uncertainty, allowing for correlated frames; it does not include "
        "errors of detection. Right: COP's error where cavitation comes and goes, as seen "
        "between the two halves of the frames so far, and as the interval expects it."
    )
    return Plot.of_panels(f"{name}/uncertainty", caption, panels, columns=2)


def doubt_map(result: StoredResult, name: str) -> Plot:
    def panels() -> list[Panel]:
        scene, doubt = cop_layers(result["background/image"], result[f"{name}/doubt"])
        layers = [scene, doubt._replace(scale="viridis")]
        return [MapPanel(layers, "fraction of the frames in doubt")]

    caption = (
        "Where the masks are in doubt: the fraction of the frames in which a pixel may be "
        "misjudged. COP may be wrong by about this much, however many frames are recorded."
    )
    return Plot.of_panels(f"{name}/doubt", caption, panels, photograph=True)


def _convergence(curve: pd.DataFrame) -> Chart:
    chart = Chart("valid frames", "rms error of COP", [], 1, "Convergence")
    if curve.empty:
        return replace(chart, note="No pixel changes")
    frames, seen, expected = (curve[n] for n in ("frames", "rms_error", "expected_rms_error"))
    series = [
        Series(frames, seen, "dots", label="seen"),
        Series(frames, expected, "line", ORANGE, "expected"),
    ]
    top, is_long = 1.2 * max(seen.max(), expected.max(), 1e-3), frames.max() > 100
    return replace(chart, series=series, top=top, log_x=is_long, whole_x=not is_long)


def by_frame(frames: pd.DataFrame, column: str, label: str) -> Chart:
    """A column of frames.csv, with its mean and the invalid frames."""
    numbers, values = frames["frame"], frames[column]
    series = [
        Series(numbers, values, "line and dots" if len(frames) <= 200 else "line"),
        Series([numbers.min(), numbers.max()], [values.mean()] * 2, "line", ORANGE, "mean"),
    ]
    if len(invalid := numbers[~frames["valid"]]):
        series.append(Series(invalid, 0 * invalid, "crosses", RED, "invalid frame"))
    return Chart("frame", label, series, float(np.fmax(1.25 * values.max(), 1)), whole_x=True)
