"""What someone waits for at the screen."""

import os
import statistics
import sys
import time
from importlib.util import find_spec
from pathlib import Path

import cavlab
from cavlab.synthetic import Scene, Tunnel
from timing.frames import rendered


def teaching(folder: Path) -> None:
    tunnel = Tunnel(Scene(width=1280, height=704))
    shots, start = [tunnel.frame(i) for i in range(5)], time.perf_counter()
    cavlab.teach([shot.image for shot in shots], [shot.sheet for shot in shots], folder / "model")
    print(f"Teaching five frames of 1280×704: {time.perf_counter() - start:.0f} s")


def preview(folder: Path) -> None:
    if find_spec("napari") and (sys.platform != "linux" or os.environ.get("DISPLAY")):
        _preview(rendered(folder))
    else:
        print("The preview is not timed: it needs the gui extra, and a screen or xvfb-run.")


def _preview(folder: Path) -> None:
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
