"""The plot of the bubbles' sizes and their number."""

from dataclasses import replace

import numpy as np

from cavlab.cavitation.plots import by_frame
from cavlab.cavitation.stored import StoredResult
from cavlab.io.report.panels import Chart, Panel, Series
from cavlab.io.report.plot import Plot


def sizes(result: StoredResult) -> Plot:
    def panels() -> list[Panel]:
        bubbles = result.table("bubbles")
        bins = int(np.clip(np.sqrt(len(bubbles)) * 1.5, 5, 60))
        unit = "mm" if "radius_mm" in bubbles else "px"
        counts, edges = np.histogram(bubbles[f"radius_{unit}"].dropna(), bins)
        bars, top = [Series(edges, counts, "bars")], max(1.05 * counts.max(), 1)
        return [
            Chart(f"radius ({unit})", "bubbles", bars, top, whole_y=True),
            replace(by_frame(result.frames, "bubble_count", "bubbles"), whole_y=True),
        ]

    caption = "The bubbles' radii, and their number in each frame."
    return Plot.of_panels("bubbles/sizes", caption, panels, columns=2)
