"""The vortex's own plots: its diameter, and its breathing and bending."""

from functools import partial

import pandas as pd
from matplotlib.axes import Axes

from cavlab.cavitation.motion_plots import draw_space_time, draw_spectra
from cavlab.cavitation.stored import StoredResult
from cavlab.cavitation.vortex.motion import MOTIONS
from cavlab.io.report import style
from cavlab.io.report.plot import Plot


def diameter(result: StoredResult, mean_line: pd.DataFrame) -> Plot:
    def draw(along: Axes, by_frame: Axes) -> None:
        frames = result.frames
        common = {"ylabel": "mean diameter (px)", "ylim": (0, 1.3 * mean_line["diameter_px"].max())}
        along.plot(mean_line["along_px"], mean_line["diameter_px"], ".-", color=style.BLUE)
        along.set(xlabel="along the vortex (px)", **common)
        by_frame.plot(frames["frame"], frames["vortex_diameter_px"], ".", ms=3, color=style.BLUE)
        by_frame.set(xlabel="frame", **common)

    caption = "The diameter along the vortex, from the left or the top, and in each frame."
    return Plot("vortex/diameter", caption, partial(style.charts, 2), draw)


def motions(result: StoredResult) -> Plot:
    def draw(*charts: Axes) -> None:
        vortex, frames = result.summary["vortex"], result.frames
        rate_hz = 1 / frames["time_s"].diff().median() if "time_s" in frames else None
        for chart, motion in zip(charts, MOTIONS, strict=True):
            if history := result.history(f"vortex/{motion}"):
                limit, peak_hz = 2.5 * vortex[f"{motion}_rms_px"] + 1e-3, vortex[f"{motion}_hz"]
                colours = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
                draw_space_time(chart, history, rate_hz, peak_hz, f"{motion} (px)", **colours)
                chart.set_ylabel("along the vortex (px)")

    caption = (
        "Breathing is the change of the diameter. Bending is the centre line's travel across "
        "its mean."
    )
    return Plot("vortex/motions", caption, partial(style.charts, 2, 3.4), draw, photograph=True)


def spectra(result: StoredResult, table: pd.DataFrame) -> Plot:
    def draw(*charts: Axes) -> None:
        peaks_hz = {motion: result.summary["vortex"][f"{motion}_hz"] for motion in MOTIONS}
        draw_spectra(charts, table, peaks_hz, dict.fromkeys(MOTIONS, "px²/Hz"))

    caption = "The spectra of breathing and bending, averaged along the vortex."
    return Plot("vortex/spectra", caption, partial(style.charts, 2), draw)
