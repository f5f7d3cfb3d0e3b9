"""Measure speed and memory on rendered 1600×1200 frames. Run it with nothing else running."""

import argparse
import multiprocessing
import os
import platform
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import cavlab
from cavlab.parallel import default_workers
from cavlab.synthetic import Scene, write_run

SCENE = Scene(width=1600, height=1200, bubbles=4)
DISTINCT = 24
CASES: list[tuple[str, int, dict[str, Any]]] = [
    ("auto, sheet", 1, {}),
    ("auto, sheet", 10, {}),
    ("auto, sheet and bubbles", 1, {"detect": "sheet,bubbles"}),
    ("classic, sheet", 1, {"method": "classic"}),
]


def measure(
    frames: list[Path], folder: Path, settings: dict[str, Any]
) -> tuple[float, float, float]:
    """Milliseconds a frame, seconds apart from the frames, and peak memory in MB."""
    ticks = []

    def note(stage: str, done: int, total: int) -> None:
        if total:
            ticks.append(time.perf_counter())

    start = time.perf_counter()
    cavlab.analyze(
        frames,
        folder / "result",
        background=folder / "background",
        recipe=cavlab.Recipe(**settings),
        overwrite=True,
        progress=note,
    )
    passing = ticks[-1] - ticks[0]
    return 1e3 * passing / len(frames), time.perf_counter() - start - passing, peak_memory()


def peak_memory() -> float:
    if sys.platform != "linux":
        return float("nan")
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def in_new_process(frames: list[Path], folder: Path, settings: dict[str, Any]) -> tuple[float, ...]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, frames, folder, settings).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=240, help="frames in the shorter runs")
    count = parser.parse_args().frames
    print(f"{platform.platform()}, {default_workers()} of {os.cpu_count()} cores")
    print("| case | frames | ms a frame | set-up and report, s | peak memory, MB |")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_run(folder, SCENE, DISTINCT, backgrounds=8)
        files = sorted((folder / "frames").iterdir())
        in_new_process(files[:4], folder, {"detect": "sheet,bubbles"})  # Compiles the loops.
        for case, repeats, settings in CASES:
            frames = [files[i % DISTINCT] for i in range(count * repeats)]
            each, fixed, memory = in_new_process(frames, folder, settings)
            print(
                f"| {case} | {len(frames)} | {each:.1f} | {fixed:.1f} | {memory:.0f} |", flush=True
            )


if __name__ == "__main__":
    main()
