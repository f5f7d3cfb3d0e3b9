"""What the report, the terminal and the dock say about the sheet."""

from collections.abc import Mapping
from typing import Any, ClassVar

from cavlab.cavitation.presentation import KindPresentation, Sections, area_text
from cavlab.cavitation.recipe import Recipe
from cavlab.cavitation.sheet import plots
from cavlab.cavitation.sheet.metrics import AttachedSummary, SteadySummary
from cavlab.cavitation.sheet.shedding import SheddingDetails
from cavlab.cavitation.stored import StoredResult
from cavlab.io.report.formatting import Rows, mean_text

_EVIDENCE = {
    "reference": "comparing each frame with the wetted scene",
    "network": "the network",
    "both": "the network and the comparison with the wetted scene together",
}


class SheetPresentation(KindPresentation):
    main_settings = ("sensitivity", "min_area_px")
    setting_labels: ClassVar = {
        "min_area_px": "Smallest patch",
        "gap_px": "Close gaps under",
    }

    def findings(self, summary: Mapping[str, Any]) -> Rows:
        rows = super().findings(summary)
        return rows + _part_rows(summary) + _steadiness_rows(summary) + _shedding_rows(summary)

    def scaled_findings(self, scale: Mapping[str, Any]) -> Rows:
        rows = super().scaled_findings(scale)
        if length := scale.get("cavity_length_mm"):
            text = mean_text(
                length["mean"],
                length["half_width"],
                ",.1f",
                " mm",
                length.get("detection_half_width"),
            )
            rows.append(("Cavity length, scaled", text))
        return rows

    def method_text(self, recipe: Recipe) -> str | None:
        if recipe.method == "classic" or recipe.sheet.evidence is None:
            return None
        return f"{recipe.method}, by {_EVIDENCE[recipe.sheet.evidence]}"

    def sections(self, result: StoredResult) -> Sections:
        sections = {"Sheet cavitation": [*self.occurrence_plots(result), self.area_plot(result)]}
        if result.summary.get("attached"):
            sections["Attached sheet and shed cloud"] = [plots.parts(result), plots.length(result)]
        if result.summary.get("shedding"):
            from cavlab.cavitation.sheet import shedding_plots  # Matplotlib is slow to load.

            sections["Shedding"] = [shedding_plots.spectra(result)]
            if space_time := shedding_plots.space_time(result):
                sections["Shedding"].append(space_time)
        return sections

    def relevant_settings(self, recipe: Recipe) -> set[str]:
        if recipe.method == "classic":
            return {"classic.threshold", "classic.window_px"}
        unused = set() if recipe.method == "auto" else {"sheet.evidence", "sheet.gap_px"}
        return super().relevant_settings(recipe) - unused


def _part_rows(summary: Mapping[str, Any]) -> Rows:
    attached: AttachedSummary | None = summary.get("attached")
    if attached is None:
        return []
    sampling, detection = (
        attached["length_half_width_px"],
        attached.get("length_detection_half_width_px"),
    )
    length = mean_text(attached["length_mean_px"], sampling, ".1f", " px", detection)
    return [
        ("Cavity length", f"{length}, averaged over the span"),
        ("Attached area", area_text(attached)),
        ("Cloud area", area_text(summary["cloud"])),
    ]


def _steadiness_rows(summary: Mapping[str, Any]) -> Rows:
    steady: SteadySummary = summary["steady"]
    if steady["steadiness"] is None or summary.get("phases"):
        return []
    state = "quasi-steady" if steady["quasi_steady"] else "unsteady"
    return [("Steadiness", f"{steady['steadiness']:.2f}, {state} (two frames' overlap)")]


def _shedding_rows(summary: Mapping[str, Any]) -> Rows:
    details: SheddingDetails | None = summary.get("shedding")
    if details is None:
        return []
    if not summary["shedding_hz"]:
        return [("Shedding", "no clear peak")]
    frequency = f"{summary['shedding_hz']:.4g} ± {details['half_width_hz']:.2g} Hz"
    rows = [("Shedding", f"{frequency}, in the {details['from']}")]
    if strouhal := summary["strouhal"]:
        rows.append(("Strouhal number", f"{strouhal:.3f}, on {details['length_mm']:.4g} mm"))
    return rows
