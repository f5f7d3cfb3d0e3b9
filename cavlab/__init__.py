"""Cavitation-tunnel images as numbers, with their uncertainty.

The names here are the whole public API (docs/python.md). They load on first use, so that
`cavlab --help` does not wait for NumPy.
"""

from importlib import import_module
from typing import Any

from cavlab._version import __version__

_HOMES = {
    "Blade": "cavlab.blade",
    "InputError": "cavlab.errors",
    "Recipe": "cavlab.analysis.recipe",
    "Result": "cavlab.analysis.result",
    "analyze": "cavlab.analysis.run",
    "calibrate": "cavlab.optics.run",
    "compare": "cavlab.cfd.compare",
    "compare_shapes": "cavlab.design.compare_shapes",
    "deform": "cavlab.deformation.run",
    "design_from_series": "cavlab.design.series_design",
    "export": "cavlab.analysis.export",
    "export_on_blade": "cavlab.cfd.export",
    "find_modes": "cavlab.modes.run",
    "fit_series": "cavlab.design.series_fit",
    "merge": "cavlab.analysis.merge",
    "open_deformation": "cavlab.deformation.run",
    "open_frames": "cavlab.frames",
    "open_modes": "cavlab.modes.run",
    "open_result": "cavlab.analysis.result",
    "open_scan": "cavlab.scan.run",
    "openwater": "cavlab.performance.openwater",
    "optimize": "cavlab.design.optimize",
    "predict": "cavlab.performance.predict",
    "predict_series": "cavlab.design.series_predict",
    "run_batch": "cavlab.batch.run",
    "scan_blade": "cavlab.scan.run",
    "teach": "cavlab.teaching.run",
    "vortex_profile": "cavlab.performance.vortex",
}

__all__ = ["__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cavlab' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
