"""The plots of the sheet's shedding."""

from functools import partial

from matplotlib.axes import Axes

from cavlab.cavitation.motion_plots import draw_space_time, draw_spectra
from cavlab.cavitation.sheet import shedding
from cavlab.cavitation.stored import StoredResult
from cavlab.io.report import style
from cavlab.io.report.plot import Plot


def spectra(result: StoredResult) -> Plot:
    table = result.table(shedding.SPECTRA)
    peaks_hz = {name: result.summary["shedding"][f"{name}_hz"] for name in table.columns[1:]}

    def draw(*charts: Axes) -> None:
        draw_spectra(charts, table, peaks_hz, {"area": "px⁴/Hz", "length": "px²/Hz"})

    caption = "A dashed line marks a peak that stands clear of the spectrum around it."
    if result.summary["phases"]:
        caption += " Each phase's mean is taken out first."
    return Plot("sheet/spectra", caption, partial(style.charts, len(peaks_hz)), draw)


def space_time(result: StoredResult) -> Plot | None:
    if (history := result.history(shedding.SPACE_TIME)) is None:
        return None
    details: shedding.SheddingDetails = result.summary["shedding"]

    def draw(chart: Axes) -> None:
        rate_hz, peak_hz = details["rate_hz"], result.summary["shedding_hz"]
        colours = {"cmap": "magma", "vmin": 0, "vmax": 1}
        draw_space_time(chart, history, rate_hz, peak_hz, "fraction of the span", **colours)
        chart.set_ylabel(f"{details['along']} (px)")

    caption = "Where the sheet lies in the first frames. A slanting streak is a travelling cloud."
    return Plot("sheet/space_time", caption, partial(style.charts, 1, 3.6), draw, photograph=True)
