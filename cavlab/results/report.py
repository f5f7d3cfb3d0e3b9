"""report.html of an analysis: what was found, how sure it is, and how it was made."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from cavlab._utils.arrays import Array
from cavlab.cavitation.rotation import Phasing
from cavlab.io.frames import Frames
from cavlab.io.report import Page, Picture, Section, Table, Verdict, write_page
from cavlab.io.report.plot import pictures
from cavlab.results.panel_plots import averages, kind_sections
from cavlab.results.quality import VERDICTS, doubts, quality_rows
from cavlab.results.result import Result
from cavlab.results.samples import sample_section
from cavlab.results.text import findings, provenance

if TYPE_CHECKING:
    from cavlab.geometry.optics.view import PixelMaps

MAX_REJECTED_ROWS = 50


@dataclass(frozen=True)
class ReportInputs:
    """What the report shows, but a result does not store."""

    frames: Frames
    corrected_frame: Callable[[int, int], Array]
    """A frame with its light and jitter corrected, so that the masks lie on it.

    It is given the frame's number, and the least width to which the frame may be binned.
    """
    pixel_maps: "PixelMaps | None"
    phasing: Phasing | None


def write_report(path: Path, result: Result, inputs: ReportInputs) -> None:
    run = result.run_summary
    sections = [
        Section("Findings", table=Table(findings(result)[len(quality_rows(run)) :])),
        sample_section(result, inputs.corrected_frame, path.parent),
    ]
    # These three need matplotlib, which is slow to load.
    if inputs.pixel_maps:
        sections.append(_on_blade(result, inputs.pixel_maps))
    if result.recipe.thickness:
        from cavlab.results.thickness_plots import section_with_cop

        sections.append(section_with_cop(result.recipe.thickness, result.blade_map()))
    if inputs.phasing:
        from cavlab.results.phase_report import phase_section

        sections.append(phase_section(result, inputs.frames, inputs.phasing, path.parent))
    plots = kind_sections(result) | {"Averaged images": [averages(result)]}
    made = iter(pictures([plot for own in plots.values() for plot in own]))
    sections += [Section(title, pictures=[next(made) for _ in own]) for title, own in plots.items()]
    # A painted region is pages of Base64.
    recipe = re.sub(r'(?m)^bits = ".*"$', 'bits = "(see recipe.toml)"', result.recipe.to_toml())
    sections += [
        _rejected(result),
        Section("How it was made", table=Table(provenance(run)), listing=recipe),
    ]
    verdict = Verdict(run["quality"], VERDICTS[run["quality"]], [c["message"] for c in doubts(run)])
    write_page(path, Page("Cavitation analysis", run["name"], run["warnings"], sections, verdict))


def _on_blade(result: Result, pixel_maps: "PixelMaps") -> Section:
    from cavlab.geometry.optics.overlay import overlay
    from cavlab.results.on_blade import report as on_blade

    blade_map = result.blade_map()
    grid = Picture.of(
        overlay(result["average/mean"], pixel_maps, blade_map.grid.span_name),
        "The grid over the mean frame. If the white outline does not follow the edges, the camera "
        "has moved or the phase is wrong, and so is every figure in this section.",
        photograph=True,
    )
    return on_blade.section(blade_map, grid, result=result)


def _rejected(result: Result) -> Section:
    rejected = result.frames.query("not valid")[["frame", "source", "reason"]]
    if rejected.empty:
        return Section("Rejected frames", "None.")
    text = "These do not count in any figure."
    if len(rejected) > MAX_REJECTED_ROWS:
        text += f" frames.csv lists all {len(rejected)}."
    rows = rejected[:MAX_REJECTED_ROWS].to_numpy().tolist()
    return Section("Rejected frames", text, table=Table(rows, ("Frame", "Source", "Reason")))
