"""The plots of a campaign."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from cavlab.analysis.batch.doubtful import is_flagged
from cavlab.analysis.batch.inception import MIN_PRESENT_FRACTION, sweeps
from cavlab.cavitation.plots import cop_layers
from cavlab.io.report import style
from cavlab.io.report.on_axes import show_layers
from cavlab.io.report.style import BLUE, ORANGE, RED
from cavlab.results.result import Result

SYMBOLS = {"J": "J", "sigma_n": "σn", "sigma_v": "σv", "sigma": "σ"}
FORCES = {"KT": ("KT", "o", "-"), "10KQ": ("10KQ", "s", "--"), "eta": ("η", "^", ":")}
_FLAGS = (("check", "s", ORANGE, "to check"), ("bad", "x", RED, "bad: do not use"))
_MAX_LEGEND_ENTRIES = 8
_THUMBNAIL = 480


def cop_maps(results: Mapping[str, Result], kind: str, limit: float, columns: int) -> Figure:
    """Side by side under their titles, on one scale."""
    shapes = np.array([result.shape for result in results.values()])
    aspect = float(np.clip(np.max(shapes[:, 0] / shapes[:, 1]), 0.3, 1.5))
    rows = math.ceil(len(results) / columns)
    figure = Figure((style.WIDTH, rows * (9 / columns * aspect + 0.5)), layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    for panel in panels:
        panel.set_axis_off()
    for panel, (title, result) in zip(panels, results.items(), strict=False):
        thin = np.s_[:: math.ceil(max(result.shape) / _THUMBNAIL)]
        cop = result[f"{kind}/cop"][thin, thin]
        shown = show_layers(
            cop_layers(result["background/image"][thin, thin].copy(), cop, limit), panel
        )
        panel.set_title(title, fontsize=9, parse_math=False)
    figure.colorbar(
        shown, ax=panels, label=f"COP of {kind}", fraction=0.03, shrink=min(2 / rows, 0.9)
    )
    return figure


def against(
    table: pd.DataFrame, along: str, held: str | None, amounts: Mapping[str, tuple[str, str]]
) -> Figure:
    """The forces beside each amount of cavitation, whose columns are (value, half-width).

    A line joins the runs that share a level of `held`.
    """
    forces = {name: line_style for name, line_style in FORCES.items() if table[name].count()}
    figure, charts = style.charts(bool(forces) + len(amounts), 4.4)
    groups = list(sweeps(table, along, held))
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(groups))) if groups[1:] else [BLUE]
    for (_, part), colour in zip(groups, colours, strict=True):
        for name, (_, marker, line) in forces.items():
            known = part.dropna(subset=name)
            charts[0].plot(known[along], known[name], marker=marker, ls=line, ms=4, color=colour)
        for chart, (value, half) in zip(charts[bool(forces) :], amounts.values(), strict=True):
            known = part[~is_flagged(part, "bad")].dropna(subset=value)
            chart.errorbar(
                known[along], known[value], known[half].fillna(0), fmt="o-", ms=4, color=colour
            )
    for chart, (value, _) in zip(charts[bool(forces) :], amounts.values(), strict=True):
        if _mark_flagged(chart, table, along, value):
            chart.legend(frameon=False, ncols=2, loc="lower left", bbox_to_anchor=(0, 1))
    for chart, label in zip(charts[bool(forces) :], amounts, strict=True):
        chart.set_ylabel(label)
        chart.set_ylim(bottom=0)
    for chart in charts:
        chart.set_xlabel(SYMBOLS[along])
    if forces:
        keys = [
            _legend_handle(label, marker=m, ls=ls, color="0.3") for label, m, ls in forces.values()
        ]
        charts[0].legend(
            handles=keys, frameon=False, ncols=3, loc="lower left", bbox_to_anchor=(0, 1)
        )
        charts[0].set_ylim(bottom=min(0, table[list(forces)].min(axis=None)))
    named = [
        _legend_handle(f"{SYMBOLS[held]} = {level:.3g}", color=colour, lw=4)
        for (level, _), colour in zip(groups, colours, strict=True)
        if held and np.isfinite(level)
    ]
    if named := named[:: max(math.ceil(len(named) / _MAX_LEGEND_ENTRIES), 1)]:
        figure.legend(handles=named, loc="outside lower center", ncols=6, frameon=False)
    return figure


def boundary(table: pd.DataFrame, found: pd.DataFrame, sigma: str, kinds: list[str]) -> Figure:
    """The runs in the plane of J and σ, and the inception points between them."""
    figure, charts = style.charts(len(kinds), 4.2)
    for chart, kind in zip(charts, kinds, strict=True):
        fraction = table[f"{kind}_present_share"].mask(is_flagged(table, "bad"))
        for label, runs, face in (
            (
                f"{kind} in half of the frames or more",
                table[fraction >= MIN_PRESENT_FRACTION],
                BLUE,
            ),
            ("in fewer", table[fraction < MIN_PRESENT_FRACTION], "white"),
        ):
            chart.plot(runs["J"], runs[sigma], "o", color=BLUE, mfc=face, label=label)
        _mark_flagged(chart, table, "J", sigma)
        _inception_points(chart, found[found["kind"] == kind], sigma)
        chart.set(xlabel="J", ylabel=SYMBOLS[sigma], ylim=(0, None))
        chart.legend(frameon=False, ncols=3 // len(kinds), loc="lower left", bbox_to_anchor=(0, 1))
    return figure


def _mark_flagged(chart: Axes, table: pd.DataFrame, x: str, y: str) -> bool:
    """Whether any run was marked."""
    for level, marker, colour, label in _FLAGS:
        if len(runs := table[is_flagged(table, level)].dropna(subset=[x, y])):
            chart.plot(
                runs[x], runs[y], marker, ms=10, mew=1.6, mfc="none", color=colour, label=label
            )
    return bool(chart.get_legend_handles_labels()[0])


def _inception_points(chart: Axes, points: pd.DataFrame, sigma: str) -> None:
    """Only those from sweeps of σ are joined, unless there are too few: they are single-valued."""
    for swept, part in points.sort_values("J").groupby("swept"):
        bracket = np.abs([part[swept] - part["low"], part["high"] - part[swept]])
        bars: dict[str, Any] = {"xerr" if swept == "J" else "yerr": bracket}
        joined = swept != "J" or ((points["swept"] != "J").sum() < 2 and part[sigma].is_unique)
        form = "D-" if joined else "D"
        chart.errorbar(part["J"], part[sigma], fmt=form, ms=5, color=RED, elinewidth=0.8, **bars)
    if len(points):
        chart.plot([], [], "D-", ms=5, color=RED, label="inception")


def _legend_handle(label: str, **line_style: Any) -> Line2D:
    return Line2D([], [], label=label, **line_style)
