"""What is computed on a blade."""

import statistics
import time
from pathlib import Path

import cavlab


def prediction(folder: Path) -> None:
    """A new blade each time, as an optimiser asks, with its pressures."""
    for name in ("B3-50:1.0", "B5-75:1.0", "B7-85:1.0"):
        blade, seconds = cavlab.Blade.load(name), []
        for advance in (0.5, 0.0, 0.3, 0.6, 0.9):
            start = time.perf_counter()
            cavlab.predict(blade, advance)
            seconds.append(time.perf_counter() - start)
        usual, most = statistics.median(seconds[1:]), max(seconds[1:])
        print(f"An operating point of {name}: {usual:.2f} s, and at most {most:.2f} s")
