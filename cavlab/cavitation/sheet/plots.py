"""The plots of the sheet's two parts."""

from cavlab.cavitation.plots import by_frame, cop_layers
from cavlab.cavitation.sheet import attachment
from cavlab.cavitation.stored import StoredResult
from cavlab.io.report.colours import CYAN
from cavlab.io.report.panels import MapPanel, Panel, Series
from cavlab.io.report.plot import Plot

_PART_TITLES = {"attached": "COP of the attached sheet", "cloud": "COP of shed clouds"}


def parts(result: StoredResult) -> Plot:
    def panels() -> list[Panel]:
        edge, scene = result.table(attachment.LEADING_EDGE), result["background/image"]
        line = Series(edge["u_px"], edge["v_px"], "line", CYAN)
        return [
            MapPanel(cop_layers(scene, result[f"{name}/cop"]), title=title, series=[line])
            for name, title in _PART_TITLES.items()
        ]

    caption = (
        "The sheet is attached from the leading edge, in blue, to the first wetted gap behind it. "
        "The rest is cloud."
    )
    columns = 1 if result.shape[1] > 1.5 * result.shape[0] else 2
    return Plot.of_panels("sheet/parts", caption, panels, columns, photograph=True)


def length(result: StoredResult) -> Plot:
    def panels() -> list[Panel]:
        frames = result.frames
        return [
            by_frame(frames, attachment.LENGTH, "cavity length (px)"),
            by_frame(frames, "cloud_area_px", "cloud area (px²)"),
        ]

    caption = (
        "The attached sheet's length, averaged over the span, and the clouds' area in each frame."
    )
    return Plot.of_panels("sheet/length", caption, panels, columns=2)
