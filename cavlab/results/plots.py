"""The plots of a result that belong to no kind of cavitation, and the list of all its plots."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from cavlab._utils.arrays import Array, Mask
from cavlab.cavitation.base import area_column
from cavlab.cavitation.plots import INTERVAL_ENDS, cop_map, outline_colour
from cavlab.io.report import style
from cavlab.io.report.plot import Plot
from cavlab.results.on_blade import angles, diagram
from cavlab.results.on_blade import report as on_blade
from cavlab.results.panel_plots import averages, kind_sections
from cavlab.results.result import Result


def report_plots(result: Result) -> list[Plot]:
    """All that the report draws from the result alone, without the frames."""
    plots = [plot for section in kind_sections(result).values() for plot in section]
    if result.run_summary["blade"]:
        plots += on_blade.section_plots(result.blade_map(), result)
    if result.run_summary.get("phases"):
        plots += [area_by_phase(result), *angle_plots(result)]
    return [*plots, averages(result)]


def field_map(result: Result, field: str) -> Plot:
    """Any field that has one value for each pixel."""
    group, _, name = field.partition("/")
    if name in INTERVAL_ENDS:
        return cop_map(result, group, name)

    def draw(panel: Axes) -> None:
        values = result[field]
        if values.dtype == bool:
            style.show_photograph(panel, result["average/mean"])
            style.outline(panel, values, style.ORANGE)
        elif group == "blade":
            style.show_photograph(panel, result["average/mean"])
            panel.figure.colorbar(style.show(panel, values), label=name.replace("_over_", "/"))
        else:
            panel.figure.colorbar(style.show_photograph(panel, values), label=f"{field} (counts)")

    return Plot(field, field, partial(style.panels, result.shape), draw, photograph=True)


def area_by_phase(result: Result) -> Plot:
    """Of the first kind that was asked for."""
    kind = result.run_summary["detect"][0]

    def draw(chart: Axes) -> None:
        table = result.phases.dropna(subset=area_column(kind))
        phase, area = table["phase_deg"], table[area_column(kind)]
        half_width = table[area_column(kind, "half_width_px")]
        chart.fill_between(phase, area - half_width, area + half_width, fc=style.BLUE, alpha=0.25)
        chart.plot(phase, area, ".-", color=style.BLUE)
        chart.set(xlabel="phase (°)", ylabel="area in the picture (px²)", ylim=(0, None))

    whole_turn = result.summary["phases"]["period_deg"] == 360
    over = "a whole revolution" if whole_turn else "all blades together"
    caption = f"The area of the {kind} against the phase, over {over}, with its 95% interval."
    return Plot("phases", caption, partial(style.charts, 1, 3.6), draw)


def angle_plots(result: Result) -> list[Plot]:
    """Of a turning propeller on the blade. The angles run through the widest range that is seen."""
    table, phases = result.optional_table(angles.TABLE), result.blade_phases
    if table is None or not phases:
        return []
    seen = table[table["phase_deg"].isin(phases) & table["area_mm2"].notna()]
    if seen.empty:
        return []
    known = seen["phase_deg"].to_numpy()
    gaps = np.diff(known, append=known[0] + 360)
    last = known[gaps.argmax()] if gaps.max() > 1.5 * gaps.min() else 180
    table = table.assign(phase_deg=table["phase_deg"] - 360 * (table["phase_deg"] > last))
    table = table.sort_values("phase_deg")
    drawn = table[table.index.isin(seen.index)]
    if len(active := np.flatnonzero(diagram.cavitates(drawn))):
        drawn = drawn.iloc[max(active[0] - 1, 0) : active[-1] + 2]
    drawn = drawn.iloc[:: math.ceil(len(drawn) / diagram.MAX_OUTLINES)]
    maps = [result.blade_map_at(phase) for phase in drawn["phase_deg"]]
    return [diagram.outlines(maps, drawn), diagram.against_angle(table)]


def draw_frame(
    panel: Axes, image: Array, masks: Mapping[str, Mask], white: float | None = None
) -> None:
    """One frame, with the outline of each kind or part in its colour."""
    style.show_photograph(panel, image, white)
    for name, mask in masks.items():
        if colour := outline_colour(name):
            style.outline(panel, mask, colour)
