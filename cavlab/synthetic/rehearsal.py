"""Tiny analyses that pass through the compiled loops, so that no real run must wait for them."""

import tempfile
from itertools import product
from typing import Any

from cavlab._utils.progress import Progress
from cavlab.analysis.run import analyze
from cavlab.synthetic.scene import Scene
from cavlab.synthetic.tunnel import Tunnel

_RECIPES: tuple[dict[str, Any], ...] = (
    {"detect": ["sheet", "bubbles"], "bubbles": {"evidence": "reference"}},
    {"conditioning": {"binning": 2}},
    {"method": "classic"},
    {"detect": ["sheet", "vortex"], "conditioning": {"binning": 2}},
)


def rehearse(progress: Progress) -> None:
    """The loops are compiled for frames of 8 bits and of 16, with binning and without.

    The vortex is sought without a background, which needs some loops of its own.
    """
    cases = list(product((8, 12), _RECIPES))
    with tempfile.TemporaryDirectory() as out:
        for done, (bits, recipe) in enumerate(cases):
            progress("Compiling for this computer", done, len(cases))
            tunnel = Tunnel(Scene(width=320, height=240, bits=bits, bubbles=3))
            frames = [tunnel.frame(index).image for index in range(4)]
            background = [tunnel.background(index).image for index in range(3)]
            wetted = None if "vortex" in recipe.get("detect", ()) else background
            analyze(frames, out, background=wetted, recipe=recipe, overwrite=True)
