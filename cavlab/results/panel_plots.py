"""The plots that every report has. Unlike `plots`, this does not load matplotlib."""

from cavlab.cavitation.presentation import Sections
from cavlab.cavitation.registry import KINDS
from cavlab.io.report.colours import ORANGE, white_level
from cavlab.io.report.panels import Layer, MapPanel, Outline, Panel
from cavlab.io.report.plot import Plot
from cavlab.results.result import Result


def kind_sections(result: Result) -> Sections:
    sections: Sections = {}
    for name in result.run_summary["detect"]:
        sections |= KINDS[name].presentation.sections(result)
    return sections


def averages(result: Result) -> Plot:
    def panels() -> list[Panel]:
        mean, std = Layer.photograph(result["average/mean"]), result["average/std"]
        steady = Outline(result["steady/mask"], ORANGE)
        return [
            MapPanel([mean], title="Mean (counts)", outlines=[steady]),
            MapPanel([Layer(std, "magma", white_level(std))], title="Standard deviation (counts)"),
        ]

    caption = "The valid frames' mean, with the quasi-steady outline, and their standard deviation."
    return Plot.of_panels("averages", caption, panels, columns=2, photograph=True)
