"""The time and the disk space that a campaign needs. Both are good to a factor of about two."""

import shutil
import time
from pathlib import Path

from cavlab.analysis.batch.check import Plan
from cavlab.cavitation.registry import KINDS, active_kinds

# Of one core, from scripts/benchmark.py. Each kind states its own time.
_PHASE_SECONDS_PER_MEGAPIXEL = 0.05
_NETWORK_SECONDS = 0.1
"""For a frame of any size."""


def fixed_seconds(plan: Plan) -> float:
    """To learn the scene, and to write the maps and the report."""
    return 1 + 0.5e-6 * plan.pixels + (4 if plan.recipe.camera else 0)


def frame_seconds(plan: Plan, threads: int) -> float:
    recipe, kinds = plan.recipe, active_kinds(plan.recipe.detect)
    per_megapixel = sum(kind.seconds_per_megapixel(recipe) for kind in kinds)
    if recipe.rotation.source:
        per_megapixel += _PHASE_SECONDS_PER_MEGAPIXEL
    work, has_background = 1e-6 * plan.pixels * per_megapixel, "background" in plan.run.paths
    if (
        recipe.model
        or recipe.method == "learned"
        or any(kind.may_use_network(recipe, has_background) for kind in kinds)
    ):
        work += _NETWORK_SECONDS
    return max((work + plan.reading_s) / threads, plan.reading_s / 4)  # Disks serve few at once.


def disk_bytes(plans: list[Plan]) -> int:
    """The results, and what the largest run needs on its way."""
    maps = [
        sum(1 + len(KINDS[kind].parts_for(plan.recipe)) for kind in plan.recipe.detect)
        for plan in plans
    ]
    each = [
        plan.pixels * (8 + 2 * count) + plan.frames * (300 + count * plan.pixels // 200) + 2**21
        for plan, count in zip(plans, maps, strict=True)
    ]
    return sum(each) + max(each, default=0) + 48 * max((plan.pixels for plan in plans), default=0)


def free_bytes(out: Path) -> int:
    return shutil.disk_usage(next(p for p in (out, *out.absolute().parents) if p.exists())).free


class TimeEstimate:
    """The time left: the forecast for what remains, scaled by how it has held so far."""

    def __init__(self, plans: list[Plan], threads: int, at_once: int) -> None:
        self._costs = {
            plan.run.line: (fixed_seconds(plan) / at_once, frame_seconds(plan, threads))
            for plan in plans
        }
        self._frames_left = {plan.run.line: plan.frames for plan in plans}
        self._ended: set[int] = set()
        self.frames = sum(self._frames_left.values())
        self._start, self._spent = time.monotonic(), 0.0

    def advance(self, plan: Plan, frames: int, *, free: bool = False) -> None:
        """Frames that an earlier batch processed are `free`."""
        self._frames_left[plan.run.line] -= frames
        self._spent += 0 if free else frames * self._costs[plan.run.line][1]

    def end(self, plan: Plan) -> None:
        self._frames_left[plan.run.line] = 0
        self._ended.add(plan.run.line)
        self._spent += self._costs[plan.run.line][0]

    @property
    def frames_done(self) -> int:
        return self.frames - sum(self._frames_left.values())

    @property
    def seconds_left(self) -> float:
        left = sum(
            fixed + each * self._frames_left[line]
            for line, (fixed, each) in self._costs.items()
            if line not in self._ended
        )
        return left * (time.monotonic() - self._start + 20) / (self._spent + 20)


def duration_text(seconds: float) -> str:
    if seconds < 90:
        return f"{max(5 * round(seconds / 5), 5)} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def bytes_text(size: float) -> str:
    return f"{size / 1e6:.0f} MB" if size < 1e9 else f"{size / 1e9:,.1f} GB"
