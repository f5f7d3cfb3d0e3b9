import numpy as np
import pytest

from cavlab.synthetic.scores import bubble_scores, cop_error, iou, wrong_share

BLADE = np.ones((20, 20), bool)


def sheets(*lengths):
    """One frame for each length, covered from the left edge."""
    return np.array([BLADE & (np.arange(20) < length) for length in lengths])


def test_iou_pools_frames_so_that_a_small_cavity_weighs_little():
    assert iou(sheets(9, 0), sheets(9, 1)) == pytest.approx(0.9)


def test_finding_nothing_on_a_wetted_blade_is_perfect():
    assert iou(sheets(0), sheets(0)) == 1
    assert cop_error(np.zeros(3), np.zeros(3)) == 0
    assert bubble_scores([], []).f1 == 1


@pytest.mark.parametrize(("length", "share"), [(7, 0.25), (8, 0), (12, 0), (13, 0.25)])
def test_wrong_share_excuses_two_pixels_on_either_side_of_the_outline(length, share):
    assert wrong_share(sheets(length, 10, 10, 10), sheets(10, 10, 10, 10), BLADE) == share


def test_wrong_share_ignores_errors_off_the_blade():
    assert wrong_share(sheets(20), sheets(10), blade=sheets(12)[0]) == 0


def test_cop_error_is_not_diluted_by_water_that_never_cavitates():
    assert cop_error(np.array([0, 0, 0.2, 0]), np.array([0, 0, 0, 0.4])) == pytest.approx(0.3)


def test_a_bubble_matches_once_in_its_own_frame_within_half_its_radius():
    true = [(0, 50, 50, 10), (0, 90, 50, 10), (1, 20, 20, 10)]
    found = [(0, 51, 50, 11), (0, 53, 50, 15), (0, 96, 50, 10), (2, 20, 20, 10)]
    assert bubble_scores(found, true) == pytest.approx((2 / 7, 0.1))


def test_the_closest_pair_gives_way_when_that_makes_more_matches():
    true = [(0, 0, 0, 10), (0, 5, 0, 10)]
    found = [(0, 1, 0, 10), (0, -4, 0, 10)]
    assert bubble_scores(found, true).f1 == 1


def test_radius_error_is_unknown_without_a_match():
    f1, radius_error = bubble_scores([], [(0, 5, 5, 3)])
    assert f1 == 0
    assert np.isnan(radius_error)
