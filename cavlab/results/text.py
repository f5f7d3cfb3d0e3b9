"""A result's summary as sentences, for the report, the terminal, notebooks and the dock."""

from cavlab._utils.errors import counted
from cavlab.cavitation.recipe import Recipe
from cavlab.cavitation.registry import active_kinds
from cavlab.io.frames.selection import frames_text, range_words
from cavlab.io.report.formatting import Rows
from cavlab.results.quality import quality_rows
from cavlab.results.result import Result
from cavlab.results.summary import (
    CorrectionsSummary,
    FileIdentity,
    PhaseSummary,
    RecordingIdentity,
    RunSummary,
)


def findings(result: Result) -> Rows:
    """Every ± and every range is a 95% interval."""
    run, recipe = result.run_summary, result.recipe
    presentations = [kind.presentation for kind in active_kinds(run["detect"])]
    rows = [
        *quality_rows(run),
        ("Frames", f"{run['valid_frames']:,} valid of {run['frames']:,}"),
        ("Method", method_text(recipe)),
    ]
    if chosen := run["inputs"]["frames"].get("range"):
        rows.append(("Range", range_words(chosen)))
    if recipe.exclude:
        rows.append(("Excluded", frames_text(recipe.exclude)))
    if (edits := run.get("corrections")) and (text := _corrections_text(edits)):
        rows.append(("Corrected by hand", text))
    if recipe.conditioning.lighting == "back":
        rows.append(("Lighting", "from behind, so cavitation is darker than the water"))
    if phases := run.get("phases"):
        rows += _phase_rows(phases)
    for each in presentations:
        rows += each.findings(result.summary)
    if scale := run["scale"]:
        rows.append(("Scale", f"{scale['mm_per_px']:g} mm a pixel"))
        for each in presentations:
            rows += each.scaled_findings(scale)
    if blade := run["blade"]:
        from cavlab.results.on_blade import report as on_blade  # Matplotlib is slow to load.

        rows += on_blade.findings(blade)
    return rows


def method_text(recipe: Recipe) -> str:
    """`recipe` has its automatic choices filled in."""
    # A kind that was asked for speaks before one that only runs beside it.
    kinds = sorted(active_kinds(recipe.detect), key=lambda kind: kind.name not in recipe.detect)
    for kind in kinds:
        if text := kind.presentation.method_text(recipe):
            return text
    if recipe.method == "classic":
        return "classic, after Lee, Chow and Chang (2017)"
    return recipe.method


def _corrections_text(edits: CorrectionsSummary) -> str:
    """The excluded frames have a row of their own."""
    parts = []
    if repaired := edits["repaired_frames"]:
        parts.append(f"{frames_text(repaired)} repaired with the brush")
    if deleted := edits["deleted_bubbles"]:
        parts.append(f"{counted(deleted, 'bubble')} deleted")
    return "; ".join([*parts, f"{edits['edited_area_px']:,} px² changed in all"]) if parts else ""


def _phase_rows(phases: PhaseSummary) -> Rows:
    source = f"from the {phases['source']}; {phases['revolutions']:.1f} revolutions"
    if phases["rps"]:
        source += f" at {phases['rps']:.3f} a second"
    bins = f"{phases['bin_deg']:.3g}° of {phases['period_deg']:.4g}°"
    rows = [("Phase", source), ("Bins", f"{bins}; {phases['passages']:.0f} passages each")]
    if area := phases["largest_area_px"]:
        rows.append(("Largest area", f"{area:,.0f} px², at {phases['largest_at_deg']:.1f}°"))
    return rows


def provenance(run: RunSummary) -> Rows:
    camera = f"{run['width']}×{run['height']}, {run['bits']}-bit"
    if run["fps"]:
        camera += f", {run['fps']:g} frames a second"
    inputs, footage = run["inputs"], run["footage"]
    background = inputs["background"]
    rows = [
        ("Frames", _recording_text(inputs["frames"])),
        ("Background", _recording_text(background) if background else "none was given"),
        ("Camera", camera),
    ]
    if model := inputs["model"]:
        rows.append(("Model", _file_text(model, "the one that ships with cavlab")))
    for title, file in (("Blade", inputs.get("blade")), ("Calibration", inputs.get("camera"))):
        if file:
            rows.append((title, _file_text(file, "not from a file")))
    if cavity := inputs.get("thickness"):
        rows.append(("Corrected with the cavity", _file_text(cavity, "not from a file")))
    if edits := run.get("corrections"):
        rows.append(("Corrections", f"corrections.toml (fingerprint {edits['sha256'][:12]})"))
    if footage["flicker_rms"] is not None:
        rows.append(("Flicker", f"{footage['flicker_rms']:.1%} rms"))
    if footage["shift_max_px"]:
        rms, most = footage["shift_rms_px"], footage["shift_max_px"]
        rows.append(("Jitter removed", f"{rms:.2f} px rms, at most {most:.2f} px"))
    if footage.get("noise_counts") is not None:
        rows.append(("Noise", f"{footage['noise_counts']:.1f} counts"))
    return [*rows, ("Analysed", run["created"].replace("T", " ").replace("+00:00", " UTC"))]


def _recording_text(recording: RecordingIdentity) -> str:
    where = recording["location"] or "given in Python"
    if recording.get("range"):
        where += f", range {recording['range']}"
    return f"{where} ({recording['count']:,} frames, fingerprint {recording['sha256'][:12]})"


def _file_text(file: FileIdentity, without_location: str) -> str:
    text = f"{file['location'] or without_location} (fingerprint {file['sha256'][:12]})"
    if isinstance(error := file.get("leave_one_out_px"), float):
        text += f", leave-one-out error {error:.2f} px"
    if "blade_moved_px" in file:
        text += "; since then the blade has moved by {blade_moved_px:.1f} px".format(**file)
    return text
