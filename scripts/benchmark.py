"""Measure speed and memory on rendered frames. Run it with nothing else running."""

import argparse
import multiprocessing
import os
import platform
import statistics
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import cavlab
from cavlab.arrays import size_text
from cavlab.parallel import default_workers
from cavlab.synthetic import Scene, Tunnel, write_run

LARGE = Scene(width=1600, height=1200, bubbles=4)
WIDE = Scene(width=1280, height=704)
DISTINCT = 24
CASES: list[tuple[str, Scene, int, dict[str, Any]]] = [
    ("auto, sheet", LARGE, 1, {}),
    ("auto, sheet", LARGE, 10, {}),
    ("auto, sheet and bubbles", LARGE, 1, {"detect": "sheet,bubbles"}),
    ("auto, sheet, with the network", LARGE, 1, {"sheet": {"evidence": "both"}}),
    ("classic, sheet", LARGE, 1, {"method": "classic"}),
    ("learned", WIDE, 1, {"method": "learned"}),
]


def measure(
    frames: list[Path], folder: Path, settings: dict[str, Any]
) -> tuple[float, float, float]:
    """Milliseconds a frame, seconds apart from the frames, and peak memory in MB."""
    ticks = []

    def note(stage: str, done: int, total: int) -> None:
        if stage == "Analysing frames":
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


def preview(folder: Path) -> None:
    """From a move of the slider, or a changed setting, until the outline is in its layer."""
    from illustrate import settle

    from cavlab_napari.launch import open_window

    viewer, dock = open_window([str(folder / "frames"), str(folder / "background")])
    session, changes = (
        dock.session,
        {
            "another frame": lambda step: dock.session.go_to(step),
            "another sensitivity": lambda step: session.update(
                sheet={"sensitivity": 1 + step / 50}
            ),
        },
    )
    for kinds in ("sheet", "sheet,bubbles"):
        session.update(detect=kinds)
        settle(dock, 1)
        for name, change in changes.items():
            times = []
            for step in range(1, 12):
                start = time.perf_counter()
                change(step)
                settle(dock)
                times.append(1e3 * (time.perf_counter() - start))
                settle(dock, 0.2)
            print(f"Preview of {kinds}, {name}: median {statistics.median(times):.0f} ms")
    viewer.close()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=240, help="frames in the shorter runs")
    count = parser.parse_args().frames
    print(f"{platform.platform()}, {default_workers()} of {os.cpu_count()} cores")
    print("| case | size | frames | ms a frame | set-up and report, s | peak memory, MB |")
    with tempfile.TemporaryDirectory() as name:
        for case, scene, repeats, settings in CASES:
            folder = Path(name, size := size_text(scene.shape))
            if not folder.exists():
                write_run(folder, scene, DISTINCT, backgrounds=8)
                # The first run compiles the loops.
                in_new_process(
                    sorted(folder.glob("frames/*"))[:4], folder, {"detect": "sheet,bubbles"}
                )
            files = sorted(folder.glob("frames/*"))
            frames = [files[i % DISTINCT] for i in range(count * repeats)]
            each, fixed, memory = in_new_process(frames, folder, settings)
            print(f"| {case} | {size} | {len(frames)} | {each:.1f} | {fixed:.1f} | {memory:.0f} |")
        tunnel, start = Tunnel(WIDE), time.perf_counter()
        cavlab.teach(files[:5], [tunnel.sheet_mask(i) for i in range(5)], folder / "model")
        print(f"Teaching five frames of {size}: {time.perf_counter() - start:.0f} s")
        if find_spec("napari") and (sys.platform != "linux" or os.environ.get("DISPLAY")):
            preview(Path(name, size_text(LARGE.shape)))
        else:
            print("The preview is not timed: it needs the gui extra, and a screen or xvfb-run.")


if __name__ == "__main__":
    main()
