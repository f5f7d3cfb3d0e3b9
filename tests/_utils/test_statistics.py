import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.stats import binomtest

from cavlab._utils import statistics
from cavlab.cavitation.occurrence import occurrence
from cavlab.synthetic import Scene, Tunnel


def occurrence_of(masks, precision=0.05):
    region = np.ones(masks.shape[1:], bool)
    return occurrence(masks.sum(axis=0), len(masks), lambda v, u: masks[:, v, u], region, precision)


@given(st.integers(1, 500), st.floats(0, 1))
def test_wilson_interval_equals_scipys(frames, fraction):
    hits = round(fraction * frames)
    expected = binomtest(hits, frames).proportion_ci(method="wilson")
    assert statistics.wilson_interval(hits / frames, frames) == pytest.approx(expected, abs=1e-6)


@given(st.floats(0, 1), st.floats(0.005, 0.2))
def test_the_frames_needed_just_reach_the_precision(cop, precision):
    def half_width(frames):
        low, high = statistics.wilson_interval(cop, frames)
        return (high - low) / 2

    needed = statistics.frames_needed(cop, 1, precision)
    assert half_width(needed) <= precision + 1e-6 < half_width(needed - 1) + 2e-6


@pytest.mark.parametrize("memory", [0, 0.5, 0.9])
def test_correlation_time_of_a_markov_chain(memory):
    rng = np.random.default_rng(0)
    history = rng.random((1000, 200)) < 0.3
    for i in range(1, len(history)):
        history[i] = np.where(rng.random(200) < memory, history[i - 1], history[i])
    overall, _ = statistics.correlation_times(history.astype(np.uint8))
    assert overall == pytest.approx((1 + memory) / (1 - memory), rel=0.1)


@pytest.mark.parametrize(("correlation", "frames"), [(0, 40), (0.7, 80), (0.9, 200)])
def test_the_interval_covers_the_truth_95_times_in_100(correlation, frames):
    tunnel = Tunnel(Scene(width=96, height=72, correlation=correlation))
    masks = np.stack([tunnel.sheet_mask(i) for i in range(40 * frames)])
    truth = masks.mean(axis=0)
    varying = (truth > 0.02) & (truth < 0.98)
    maps = [occurrence_of(series) for series in np.split(masks, 40)]
    covered = [((seen.low <= truth) & (truth <= seen.high))[varying].mean() for seen in maps]
    assert 0.93 <= np.mean(covered) <= 0.98


def test_the_maximum_is_placed_in_the_middle_of_its_plateau():
    masks = np.zeros((4, 40, 60), bool)
    masks[:3, 10:21, 30:41] = masks[:3, 2, 2] = True
    summary = occurrence_of(masks).summary
    assert [summary[f"cop_max{end}"] for end in ("", "_u_px", "_v_px")] == [0.75, 35, 15]


def test_no_cavitation_is_zero_with_an_upper_bound():
    seen = occurrence_of(np.zeros((100, 8, 8), bool))
    assert not seen.cop.any()
    assert seen.high == pytest.approx(0.037, abs=0.001)
    assert seen.summary["cop_max_u_px"] is None
    assert seen.summary["converged"]


@given(st.floats(1, 1e6), st.integers(4, 60))
def test_an_area_that_never_changes_is_known_exactly(area, frames):
    found = statistics.mean_with_interval(np.full(frames, area))
    assert found == {"mean": pytest.approx(area), "std": 0, "half_width": 0}


def test_the_error_seen_falls_as_expected():
    curve = occurrence_of(np.random.default_rng(0).random((400, 30, 30)) < 0.3).convergence
    np.testing.assert_allclose(curve["rms_error"], np.sqrt(0.21 / curve["frames"]), rtol=0.12)
    np.testing.assert_allclose(curve["expected_rms_error"], curve["rms_error"], rtol=0.12)


def test_steadiness_is_the_overlap_of_all_pairs_of_frames():
    masks = np.random.default_rng(0).random((6, 9, 9)) < 0.6
    pairs = [(a, b) for i, a in enumerate(masks) for b in masks[:i]]
    expected = sum((a & b).sum() for a, b in pairs) / sum((a | b).sum() for a, b in pairs)
    assert statistics.steadiness(masks.sum(axis=0), 6) == pytest.approx(expected)


@pytest.mark.parametrize("freedom", [3, 3.7, 10, 399, 1e6])
def test_students_factor_equals_scipys(freedom):
    assert statistics.student_95(freedom) == pytest.approx(stats.t.ppf(0.975, freedom), rel=1e-7)
