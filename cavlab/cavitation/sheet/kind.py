"""Sheet and cloud cavitation, as the registry knows it."""

from typing import TYPE_CHECKING, ClassVar

from cavlab.cavitation.base import Kind, MapStyle
from cavlab.cavitation.detection import KindDetector, Method, SeriesContext
from cavlab.cavitation.sheet.settings import SheetSettings

if TYPE_CHECKING:
    from cavlab.cavitation.metrics import KindMetrics
    from cavlab.cavitation.presentation import KindPresentation
    from cavlab.cavitation.recipe import Recipe


class Sheet(Kind):
    name = "sheet"
    settings = SheetSettings
    style = MapStyle("Sheet", "orange")
    parts: ClassVar = {
        "attached": MapStyle("Attached sheet", None),
        "cloud": MapStyle("Cloud", "green"),
    }
    position = 1
    detection_order = 90  # It has no shape of its own, so it takes what the others leave.
    always_detected = True  # Every result has the quasi-steady outline.
    always_stored = True
    primary = True
    csv_files: ClassVar = {"spectra.csv": "shedding/spectra"}
    units: ClassVar = {"shedding/spectra/area": "px4/Hz", "shedding/spectra/length": "px2/Hz"}

    @property
    def metrics(self) -> "KindMetrics":
        from cavlab.cavitation.sheet.metrics import SheetMetrics

        return SheetMetrics(self)

    @property
    def presentation(self) -> "KindPresentation":
        from cavlab.cavitation.sheet.presentation import SheetPresentation

        return SheetPresentation(self)

    def parts_for(self, recipe: "Recipe") -> tuple[str, ...]:
        return tuple(self.parts) if recipe.flow.known else ()

    def seconds_per_megapixel(self, recipe: "Recipe") -> float:
        splitting = 0.006 if recipe.flow.known else 0
        return splitting + (0.0015 if recipe.method == "classic" else 0.0035)

    def may_use_network(self, recipe: "Recipe", has_background: bool) -> bool:
        if recipe.sheet.evidence is None:
            return recipe.method == "auto" and not has_background
        return recipe.sheet.evidence != "reference"

    def needs_scene(self, method: Method, settings: SheetSettings) -> bool:
        compares = settings.evidence in ("reference", "both")
        return method == "classic" or (method == "auto" and compares)

    def learn(self, context: SeriesContext, settings: SheetSettings) -> KindDetector:
        from cavlab.cavitation.sheet.detector import learn

        return learn(context, settings)


KIND = Sheet()
