"""What the report, the terminal and the dock say about bubbles."""

from collections.abc import Mapping
from typing import Any, ClassVar

from cavlab._utils.errors import counted
from cavlab.cavitation.bubbles import plots
from cavlab.cavitation.classic import ClassicSettings
from cavlab.cavitation.presentation import (
    CampaignQuantity,
    KindPresentation,
    Sections,
    occurrence_rows,
)
from cavlab.cavitation.recipe import Recipe
from cavlab.cavitation.stored import StoredResult
from cavlab.io.report.formatting import Rows, mean_text
from cavlab.io.report.plot import Plot


class BubblePresentation(KindPresentation):
    main_settings = ("sensitivity", "min_radius_px")
    setting_labels: ClassVar = {
        "sensitivity": "Bubble sensitivity",
        "min_radius_px": "Smallest radius",
        "max_radius_px": "Largest radius",
    }

    def findings(self, summary: Mapping[str, Any]) -> Rows:
        bubbles = summary["bubbles"]
        rows = occurrence_rows("Bubble", bubbles)
        if not bubbles["count"]:
            return rows
        rate = mean_text(
            bubbles["per_frame_mean"], bubbles["per_frame_half_width"], ".1f", " a frame"
        )
        unit, form = ("mm", ".2f") if "radius_p50_mm" in bubbles else ("px", ".1f")
        low, median, high = (f"{bubbles[f'radius_p{q}_{unit}']:{form}}" for q in (10, 50, 90))
        return [
            *rows,
            ("Bubbles", f"{bubbles['count']:,} in all, {rate}"),
            ("Bubble radius", f"median {median} {unit}; 80% lie from {low} to {high} {unit}"),
        ]

    def scaled_findings(self, scale: Mapping[str, Any]) -> Rows:
        return []  # The radii above are already in mm.

    def frame_text(self, measures: Mapping[str, float]) -> str:
        return counted(int(measures["bubble_count"]), "bubble")

    def sections(self, result: StoredResult) -> Sections:
        return {"Bubbles": [*self.occurrence_plots(result), plots.sizes(result)]}

    def blade_plots(self, result: StoredResult, span_name: str) -> list[Plot]:
        from cavlab.cavitation.bubbles import blade_plots  # Matplotlib is slow to load.

        plot = blade_plots.sizes_on_blade(result, span_name)
        return [plot] if plot else []

    @property
    def chart_columns(self) -> dict[str, str]:
        return {"bubble_count": "bubbles"}

    @property
    def campaign_quantities(self) -> list[CampaignQuantity]:
        return [
            CampaignQuantity("bubbles a frame", "bubbles_per_frame", "bubbles_per_frame_half_width")
        ]

    def relevant_settings(self, recipe: Recipe) -> set[str]:
        own = super().relevant_settings(recipe)
        if recipe.method != "classic":
            return own
        classic = {f"classic.{key}" for key in ClassicSettings.model_fields}
        return classic | (own - {"bubbles.sensitivity"})
