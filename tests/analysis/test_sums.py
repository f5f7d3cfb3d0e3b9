import numpy as np
import pytest

from cavlab._utils.arrays import pack
from cavlab.analysis.sums import FrameContribution, Sums
from cavlab.imaging.warp import Correction


def test_sums_keep_a_small_deviation_on_a_high_level():
    frames = (65000 + np.random.default_rng(0).integers(0, 3, (50, 4, 5))).astype(np.uint16)
    sums = Sums.empty((4, 5), [])
    for start in range(0, 50, 8):
        sums.add([FrameContribution(frame, None, {}) for frame in frames[start : start + 8]])
    np.testing.assert_allclose(sums.std(), frames.std(axis=0, ddof=1), rtol=1e-4)


@pytest.mark.parametrize("size", [1, 3, 8])
def test_groups_of_any_size_sum_to_the_corrected_frames(size):
    rng = np.random.default_rng(0)
    frames, masks = rng.integers(0, 255, (11, 77, 45), np.uint8), rng.random((11, 77, 45)) < 0.3
    shifts = rng.normal(0, 3, (11, 10, 6, 2)).astype(np.float32)
    corrections = [Correction(each, 8, np.full((10, 6), 0.9, np.float32), 20.0) for each in shifts]
    shares = list(
        map(FrameContribution, frames, corrections, [{"sheet": pack(mask)} for mask in masks])
    )
    sums = Sums.empty((77, 45), ["sheet"])
    for start in range(0, 11, size):
        sums.add(shares[start : start + size])
    steps = np.rint([4 * share.correction.applied_to(share.frame) for share in shares]).astype(int)
    np.testing.assert_array_equal(sums.levels, steps.sum(axis=0))
    np.testing.assert_array_equal(sums.squares, (steps**2).sum(axis=0))
    np.testing.assert_allclose(sums.cop("sheet"), masks.mean(axis=0), rtol=1e-6)


def test_masks_are_counted_beyond_what_a_byte_holds():
    masks = np.random.default_rng(0).random((600, 5, 21)) < np.linspace(0, 1, 21)
    sums, frame = Sums.empty((5, 21), ["sheet"]), np.zeros((5, 21), np.uint8)
    for start in range(0, 600, 5):
        sums.add([FrameContribution(frame, None, {"sheet": pack(m)}) for m in masks[start:][:5]])
    np.testing.assert_array_equal(sums.covered["sheet"], masks.sum(axis=0))
