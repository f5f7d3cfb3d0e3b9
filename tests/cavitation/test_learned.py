import subprocess
import sys

import cv2
import numpy as np
import pytest

import cavlab
from cavlab import InputError
from cavlab.analysis.learning import Footage
from cavlab.imaging.network.models import shipped_onnx
from cavlab.io.frames import as_frames
from cavlab.synthetic import Tunnel, random_scene
from cavlab.synthetic.scores import iou


def masks(result):
    return np.asarray(result["sheet/masks"])


def test_the_network_is_small_and_needs_no_torch():
    assert len(shipped_onnx()) <= 15_000_000
    code = "import sys, cavlab.imaging.network.models as m, cavlab.imaging.teaching.run; "
    code += "m.shipped_model(); "
    code += "print('torch' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_a_frame_is_judged_the_same_alone_as_among_others(shoot, run):
    shots = shoot(4, seed=31)
    together = run(shots.frames, method="learned")
    assert iou(masks(together), shots.masks) > 0.85
    assert together.summary["evidence"] == "network"
    np.testing.assert_array_equal(
        masks(run(shots.frames[2], method="learned"))[0], masks(together)[2]
    )


@pytest.mark.parametrize(
    ("change", "undo"),
    [
        (np.rot90, lambda mask: np.rot90(mask, -1)),
        (np.fliplr, np.fliplr),
        (lambda frame: frame // 3, np.asarray),
        (lambda frame: frame.astype(np.uint16) * 16 + 200, np.asarray),
        (lambda frame: cv2.resize(frame, None, fx=2, fy=2), lambda mask: mask[::2, ::2]),
    ],
    ids=["turned", "mirrored", "dim", "12-bit", "larger"],
)
def test_direction_exposure_depth_and_size_do_not_matter(shoot, run, change, undo):
    shots = shoot(4, seed=31)
    found = masks(run([np.ascontiguousarray(change(f)) for f in shots.frames], method="learned"))
    assert iou(np.stack([undo(mask) for mask in found]), shots.masks) > 0.85


def test_glare_and_dark_lines_are_not_cavitation(shoot, run):
    shots = shoot(4, sheet="none", paint="dark", glare=1.8, seed=32)
    assert run(shots.frames, method="learned")["sheet/cop"].mean() < 0.002


@pytest.mark.parametrize("method", ["learned", "auto"])
def test_unrelated_pictures_are_all_judged(run, method):
    scenes = [
        random_scene(seed, width=480, height=360, bits=8, sheet="unsteady", contrast=1)
        for seed in range(6)
    ]
    shots = [Tunnel(scene).frame(0) for scene in scenes]
    result = run([shot.image // (1 + 2 * (i % 2)) for i, shot in enumerate(shots)], method=method)
    assert result.frames["valid"].all()
    assert result.summary["evidence"] == "network"
    assert iou(masks(result), np.stack([shot.sheet for shot in shots])) > 0.75


def test_only_a_blank_frame_is_a_misfire(shoot, run):
    shots = shoot(6, width=320, height=240, misfires=(2,))
    assert run(shots.frames, method="learned").frames["valid"].tolist() == [
        s.valid for s in shots.shots
    ]


def test_bubbles_can_be_found_beside_the_networks_sheet(shoot, run):
    shots = shoot(4, bubbles=5, seed=33)
    result = run(shots.frames, shots.background, method="learned", detect="sheet,bubbles")
    # From one picture alone, the network misses the faintest: it finds 19 of these 23.
    assert len(result.bubbles) == pytest.approx(len(shots.bubbles), abs=5)
    assert iou(masks(result), shots.masks) > 0.85
    assert result.summary["inputs"]["model"]["location"] is None


@pytest.mark.slow
def test_auto_gives_the_network_a_vote_only_where_it_helps(shoot, run):
    plain, glowing = shoot(12, seed=34), shoot(12, glow=1, seed=104)
    assert run(plain.frames, plain.background).summary["evidence"] == "reference"
    for shots, chosen, other, margin in (
        (plain, "reference", "both", -0.015),
        (glowing, "both", "reference", 0.01),
    ):
        result, rival = run(shots.frames), run(shots.frames, sheet={"evidence": other})
        assert result.summary["evidence"] == chosen
        assert iou(masks(result), shots.masks) > iou(masks(rival), shots.masks) + margin


def test_a_turning_propeller_without_a_background_keeps_the_network(shoot):
    """Its evidence is chosen on one phase, which cannot speak for the others."""
    frames, recipe = as_frames(shoot(12, seed=34).frames), cavlab.Recipe()
    turning = recipe.replace(rotation={"rps": 25, "blades": 4}, fps=100)
    footage, every = Footage(frames, None, None), np.arange(12)
    chosen = [footage.learn(each, every, every[:0]).chosen for each in (recipe, turning)]
    assert [each["sheet"]["evidence"] for each in chosen] == ["reference", "both"]


def test_sensitivity_grows_the_networks_masks(small, run):
    low, high = (
        masks(run(small.frames, method="learned", sheet={"sensitivity": s})) for s in (0.5, 2)
    )
    assert high.sum() > low.sum()
    assert not (low & ~high).any()


def test_one_frame_without_a_background_goes_to_the_network(small, run):
    assert run(small.frames[0]).summary["evidence"] == "network"
    with pytest.raises(InputError, match="--background"):
        run(small.frames[0], detect="bubbles", bubbles={"evidence": "reference"})
