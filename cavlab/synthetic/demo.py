"""The worked example: render a run, analyse it as a user would, and score the result."""

from pathlib import Path

import numpy as np

from cavlab.analysis.recipe import Recipe
from cavlab.analysis.result import Result
from cavlab.analysis.run import FILES, analyze
from cavlab.errors import InputError
from cavlab.output import check_free, drafting
from cavlab.progress import Progress
from cavlab.synthetic.scene import Scene
from cavlab.synthetic.scores import iou
from cavlab.synthetic.writing import write_run

SCENE = Scene(seed=3, bubbles=4, misfires=(17,), jitter=1.5)
FRAMES, BACKGROUNDS = 40, 8
FOLDER = "simulated"
_MARK = "README.txt"
_NOTE = "These frames were rendered by `cavlab demo`. They are not photographs.\n"


def run_demo(out: Path, overwrite: bool, progress: Progress) -> tuple[Result, float]:
    """Returns the result, and the IoU of its sheet masks with the truth."""
    run = out / FOLDER
    if run.exists() and not (run / _MARK).exists():
        raise InputError(f"{run} is not from an earlier demo.\nChoose another folder with --out.")
    check_free(out, FILES, overwrite)
    with drafting(out, [FOLDER], overwrite=True) as draft:
        tunnel = write_run(
            draft / FOLDER,
            SCENE,
            FRAMES,
            BACKGROUNDS,
            lambda done, total: progress("Rendering frames", done, total),
        )
        (draft / FOLDER / _MARK).write_text(_NOTE, encoding="utf-8")
    result = analyze(
        run / "frames",
        out,
        background=run / "background",
        recipe=Recipe(detect=["sheet", "bubbles"]),
        overwrite=overwrite,
        progress=progress,
    )
    valid = np.flatnonzero(result.frames["valid"])
    truth = np.stack([tunnel.sheet_mask(index) for index in valid.tolist()])
    return result, iou(np.asarray(result["sheet/masks"])[valid], truth)
