"""`KindPresentation`: a kind's text and plots, for the report, the terminal and the dock."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

from cavlab.cavitation import plots
from cavlab.cavitation.base import Kind, area_column
from cavlab.cavitation.metrics import AreaSummary
from cavlab.cavitation.occurrence import OccurrenceSummary
from cavlab.cavitation.recipe import Recipe
from cavlab.cavitation.stored import StoredResult
from cavlab.io.report.formatting import Rows, mean_text
from cavlab.io.report.plot import Plot

Sections = dict[str, list[Plot]]
"""The plots of each section of the report, by its title."""


class CampaignQuantity(NamedTuple):
    """Two columns of campaign.csv, which the campaign's report tabulates and charts."""

    label: str
    value: str
    half_width: str


class KindPresentation:
    """The default presentation, of the COP and the area. A kind overrides what it adds."""

    main_settings: ClassVar[tuple[str, ...]] = ("sensitivity",)
    """The settings that the dock always shows. The others are under "More settings"."""
    setting_labels: ClassVar[Mapping[str, str]] = {}
    """The dock's labels, where the name of the setting would not do."""
    method_settings: ClassVar[tuple[str, ...]] = ("evidence",)
    """Optional settings whose choice suits only one method. The dock resets them with it."""

    def __init__(self, kind: Kind) -> None:
        self.kind = kind

    def findings(self, summary: Mapping[str, Any]) -> Rows:
        """Its rows among the findings, from the whole of summary.json."""
        if not (own := summary[self.kind.name]):
            return []
        title = self.kind.style.title
        return occurrence_rows(title, own) + area_rows(title, own)

    def scaled_findings(self, scale: Mapping[str, Any]) -> Rows:
        """Its further rows with a plain scale, from the `scale` entry of summary.json."""
        if not (area := scale.get(area_column(self.kind.name, "mm2"))):
            return []
        text = mean_text(
            area["mean"], area["half_width"], ",.1f", " mm²", area.get("detection_half_width")
        )
        return [(f"{self.kind.style.title} area, scaled", text)]

    def method_text(self, recipe: Recipe) -> str | None:
        """How the run found its cavitation, if this kind can say more than the method's name."""
        return None

    def frame_text(self, measures: Mapping[str, float]) -> str:
        """A few words on one frame, from its row of frames.csv."""
        return f"{self.kind.name} {measures[area_column(self.kind.name)]:,.0f} px²"

    def sections(self, result: StoredResult) -> Sections:
        """Its sections of the report. `Result.plot` offers every plot in them."""
        return {self.kind.style.title: [*self.occurrence_plots(result), self.area_plot(result)]}

    def blade_plots(self, result: StoredResult, span_name: str) -> list[Plot]:
        """Its further plots for the section on the blade. `span_name` is "r/R" or "z/b"."""
        return []

    def occurrence_plots(self, result: StoredResult) -> list[Plot]:
        name = self.kind.name
        doubt = [plots.doubt_map(result, name)] if f"{name}/doubt" in result else []
        return [plots.cop_map(result, name), plots.uncertainty(result, name), *doubt]

    def area_plot(self, result: StoredResult) -> Plot:
        name = self.kind.name
        return Plot.of_panels(
            f"{name}/area",
            f"The area of the {name} in each frame.",
            lambda: [plots.by_frame(result.frames, area_column(name), f"{name} area (px²)")],
        )

    @property
    def chart_columns(self) -> dict[str, str]:
        """Columns of frames.csv with their labels. The dock charts the first that a result has."""
        name = self.kind.name
        return {area_column(name, "mm2"): "area, mm²", area_column(name): "area, px²"}

    @property
    def campaign_quantities(self) -> list[CampaignQuantity]:
        """A campaign's report uses the first of those that the most runs have."""
        name = self.kind.name
        return [
            CampaignQuantity(
                f"{name} area ({label})",
                f"{name}_area_{unit}",
                f"{name}_area_total_half_width_{unit}",
            )
            for unit, label in (("mm2", "mm²"), ("px", "px²"))
        ]

    def relevant_settings(self, recipe: Recipe) -> set[str]:
        """The settings that change its masks under this recipe, such as "sheet.gap_px"."""
        return {f"{self.kind.name}.{key}" for key in self.kind.settings.model_fields}


def occurrence_rows(title: str, cop: OccurrenceSummary) -> Rows:
    if not cop["cop_max"]:
        return [(f"{title} COP", f"none found; below {cop['cop_max_high']:.2g} (95%)")]
    peak = (
        f"at most {cop['cop_max']:.2f} (95%: {cop['cop_max_low']:.2f} to "
        f"{cop['cop_max_high']:.2f}), at u = {cop['cop_max_u_px']}, v = {cop['cop_max_v_px']}"
    )
    precision = (
        f"±{cop['largest_half_width']:.2f} at worst, from about "
        f"{cop['independent_frames']:,.0f} independent frames; "
        f"±{cop['precision']:g} needs about {cop['frames_needed']:,} frames"
    )
    return [(f"{title} COP", peak), (f"{title} COP's precision", precision)]


def area_rows(title: str, area: AreaSummary) -> Rows:
    if not area["cop_max"]:
        return []
    text = area_text(area)
    if area["area_std_px"] is not None:
        text += f", standard deviation {area['area_std_px']:,.0f} px²"
    return [(f"{title} area", text)]


def area_text(area: AreaSummary) -> str:
    detection = area.get("area_detection_half_width_px")
    return mean_text(area["area_mean_px"], area["area_half_width_px"], ",.0f", " px²", detection)
