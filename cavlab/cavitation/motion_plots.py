"""Spectra and space–time diagrams, from which the kinds make their plots of motion."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from cavlab._utils.arrays import Array
from cavlab.io.report import style

_CYCLES_SHOWN = 15


def draw_spectra(
    charts: Sequence[Axes],
    table: pd.DataFrame,
    peaks_hz: Mapping[str, float | None],
    units: Mapping[str, str],
) -> None:
    """A chart for each column of `table` that `peaks_hz` names."""
    for chart, (name, peak) in zip(charts, peaks_hz.items(), strict=True):
        chart.loglog(table["frequency_hz"], table[name].clip(1e-12), color=style.BLUE, lw=1)
        chart.set(xlabel="frequency (Hz)", ylabel=f"{name} ({units[name]})")
        if peak:
            chart.axvline(peak, color=style.RED, ls="--", lw=1, label=f"{peak:.4g} Hz")
            chart.legend(frameon=False)


def draw_space_time(
    chart: Axes,
    history: tuple[Array, Array],
    rate_hz: float | None,
    peak_hz: float | None,
    label: str,
    **colours: Any,
) -> None:
    """With a peak in the spectrum, only the first few cycles are shown."""
    values, places = history
    if rate_hz and peak_hz:
        values = values[: round(_CYCLES_SHOWN * rate_hz / peak_hz)]
    times = np.arange(len(values)) * (1000 / rate_hz if rate_hz else 1)
    mesh = chart.pcolormesh(times, places, values.T, rasterized=True, **colours)
    chart.figure.colorbar(mesh, label=label)
    chart.set_xlabel("time (ms)" if rate_hz else "frame")
    chart.grid(False)
