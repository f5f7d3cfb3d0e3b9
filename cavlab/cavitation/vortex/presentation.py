"""What the report, the terminal and the dock say about the vortex."""

from collections.abc import Mapping
from typing import Any, ClassVar

from cavlab.cavitation.presentation import CampaignQuantity, KindPresentation, Sections
from cavlab.cavitation.recipe import Recipe
from cavlab.cavitation.stored import StoredResult
from cavlab.cavitation.vortex import motion
from cavlab.io.report.formatting import Rows, mean_text


class VortexPresentation(KindPresentation):
    main_settings = ()
    setting_labels: ClassVar = {
        "min_length_px": "Shortest vortex",
        "max_diameter_px": "Widest vortex",
    }

    def findings(self, summary: Mapping[str, Any]) -> Rows:
        vortex = summary["vortex"]
        text = "in {present_share:.0%} of the frames (95%: {present_low:.0%} to {present_high:.0%})"
        rows = [("Vortex", text.format(**vortex))]
        if vortex["present_share"]:
            text = mean_text(
                vortex["diameter_px"],
                vortex["diameter_half_width_px"],
                ".2f",
                " px",
                vortex.get("diameter_detection_half_width_px"),
            )
            if vortex["diameter_mm"]:
                text += f", {vortex['diameter_mm']:.3f} mm"
            rows.append(("Vortex diameter", text))
        for name in motion.MOTIONS:
            if (rms := vortex[f"{name}_rms_px"]) is not None:
                text = f"{rms:.2f} px rms"
                if frequency := vortex[f"{name}_hz"]:
                    text += f", at {frequency:.4g} Hz"
                rows.append((f"Vortex {name}", text))
        return rows

    def scaled_findings(self, scale: Mapping[str, Any]) -> Rows:
        return []  # The diameter above is already in mm.

    def method_text(self, recipe: Recipe) -> str | None:
        if recipe.detect != ("vortex",):
            return None
        if recipe.vortex.evidence == "network":
            return "tracing the vortex that the network sees"
        return "tracing the vortex, and fitting its edges"

    def frame_text(self, measures: Mapping[str, float]) -> str:
        if not measures["vortex_length_px"]:
            return "no vortex"
        return f"vortex {measures['vortex_diameter_px']:.1f} px wide"

    def sections(self, result: StoredResult) -> Sections:
        own = self.occurrence_plots(result)
        if (mean_line := result.optional_table(motion.MEAN_LINE)) is not None:
            from cavlab.cavitation.vortex import plots  # Matplotlib is slow to load.

            own += [plots.diameter(result, mean_line), plots.motions(result)]
            if (spectra := result.optional_table(motion.SPECTRA)) is not None:
                own.append(plots.spectra(result, spectra))
        return {"Vortex": own}

    @property
    def chart_columns(self) -> dict[str, str]:
        return {"vortex_diameter_px": "diameter, px"}

    @property
    def campaign_quantities(self) -> list[CampaignQuantity]:
        columns = "vortex_diameter_px", "vortex_diameter_total_half_width_px"
        return [CampaignQuantity("vortex diameter (px)", *columns)]
