import numpy as np
import pytest
from scipy import ndimage

from cavlab.imaging.conditioning import Conditioning
from cavlab.imaging.grid import CELL, median_frame
from cavlab.imaging.illumination import Light
from cavlab.imaging.noise import measure_noise
from cavlab.imaging.reference import learn_reference
from cavlab.imaging.warp import warp
from cavlab.synthetic.scores import iou


@pytest.mark.parametrize("shape", [(40, 56), (37, 45)])
def test_warp_equals_scipy_interpolation(shape):
    rng = np.random.default_rng(0)
    frame = rng.integers(0, 255, shape).astype(np.uint8)
    cells = (-(-shape[0] // CELL), -(-shape[1] // CELL))
    shifts = rng.normal(0, 4, (*cells, 2)).astype(np.float32)
    du, dv = shifts.repeat(CELL, 0).repeat(CELL, 1)[: shape[0], : shape[1]].transpose(2, 0, 1)
    v, u = np.indices(shape)
    moved = ndimage.map_coordinates(frame.astype(float), [v + dv, u + du], order=1, mode="nearest")
    light = Light(np.full(cells, 2, np.float32), 10)
    np.testing.assert_allclose(warp(frame, shifts, CELL, light), (moved - 10) / 2, atol=1e-3)


def test_read_and_shot_noise_are_measured():
    rng = np.random.default_rng(0)
    scene = np.tile(np.linspace(50, 2000, 400), (300, 1))
    frames = (scene + rng.normal(0, np.sqrt(25 + 0.4 * scene), (6, 300, 400))).astype(np.float32)
    levels = np.array([300, 1500])
    np.testing.assert_allclose(
        measure_noise(frames, 1).variance(levels), 25 + 0.4 * levels, rtol=0.15
    )


def test_jitter_is_removed_to_a_fraction_of_a_pixel_and_the_wall_stays(shoot):
    run = shoot(jitter=2.5, seed=2)
    stacks = (np.array(frames, np.float32) for frames in (run.frames, run.background))
    reference, *_ = learn_reference(*stacks, 1, 255, Conditioning())
    zero = np.mean([run.tunnel.background(i).jitter_deg for i in range(4)])
    blade = ndimage.binary_erosion(run.tunnel.blade, iterations=8)
    wall = ndimage.binary_erosion(~run.tunnel.motion.any(axis=0), iterations=50, border_value=1)
    errors, moves = [], []
    for shot in run.shots:
        frame = shot.image.astype(np.float32)
        pose, _ = reference.registration.locate(frame, reference.meter.measure(frame))
        found = reference.motion.shifts(pose).repeat(CELL, 0).repeat(CELL, 1).transpose(2, 0, 1)
        true = run.tunnel.motion * (shot.jitter_deg - zero)
        errors.append([np.median(np.hypot(*(found - true))[part]) for part in (blade, wall)])
        moves.append(np.median(np.hypot(*true)[blade]))
    assert max(moves) > 2
    assert np.max(errors) < 0.35


def test_the_strobes_gain_is_measured_despite_cavitation(shoot, run):
    shots = shoot(width=400, height=300, flicker=0.15, flicker_tilt=0.04)
    ratio = run(shots.frames, shots.background).frames["gain"] / [s.gain for s in shots.shots]
    assert ratio.std() < 0.005


def test_a_knock_on_the_camera_is_taken_out(small, run):
    frames = small.frames.copy()
    frames[3] = ndimage.shift(frames[3], (5, -7), order=0, mode="nearest")
    knocked, calm = (run(f, small.background)["sheet/masks"][3] for f in (frames, small.frames))
    assert (knocked & calm).sum() / (knocked | calm).sum() > 0.95


def test_a_camera_that_moved_after_the_background_is_followed(shoot, run):
    shots = shoot(jitter=2.5, seed=2)
    moved = ndimage.shift(shots.frames, (0, 9, -22), order=0, mode="nearest")
    result = run(moved, shots.background)
    assert iou(np.asarray(result["sheet/masks"]), shots.masks) > 0.95
    assert not any("match" in warning for warning in result.summary["warnings"])


def test_corrections_can_be_switched_off(small, run):
    result = run(small.frames, small.background, conditioning={"flicker": False, "jitter": False})
    np.testing.assert_allclose(result["average/mean"], small.frames.mean(axis=0), atol=1e-3)
    np.testing.assert_allclose(result["average/std"], small.frames.std(axis=0, ddof=1), atol=1e-3)


@pytest.mark.parametrize("count", [1, 2, 7, 32, 49])
def test_the_median_frame_equals_numpys(count):
    stack = np.random.default_rng(count).normal(0, 100, (count, 19, 31)).astype(np.float32)
    np.testing.assert_array_equal(median_frame(stack), np.median(stack, axis=0))
