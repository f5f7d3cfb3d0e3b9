"""A spoilt run is either right, or says what is wrong with it."""

import functools
from dataclasses import replace

import cv2
import numpy as np
import pytest

from cavlab.synthetic import Scene, Tunnel
from cavlab.synthetic.mishaps import Recording
from cavlab.synthetic.turning import Turning

SCENE = Scene(width=640, height=480, seed=41)
slow = functools.partial(pytest.param, marks=pytest.mark.slow)


@pytest.fixture(scope="module")
def sheet():
    return Recording.of(SCENE, 12, 6)


@pytest.fixture(scope="module")
def wetted():
    return Recording.of(replace(SCENE, sheet="none"), 12, 6)


def masks_of(result):
    return np.array([result["sheet/masks"][i] for i in range(result.summary["frames"])])


def iou(result, truth):
    found = masks_of(result)
    return (found & truth).sum() / (found | truth).sum()


def checks(result):
    return {check["code"]: check for check in result.summary["checks"] if check["level"] != "good"}


@pytest.mark.parametrize(
    ("mishap", "arguments"),
    [
        ("on_pedestal", (20_000,)),
        ("overexposed", (2.6,)),
        ("banded", (0.2, 57)),
        ("knocked", (-27, 35)),
        ("cropped", (110, 170)),
        slow("as_jpeg", (50,)),
        slow("gassy", (1000,)),
        slow("stamped", (200, 300)),
    ],
)
def test_the_sheet_is_found_despite_a_mishap(run, sheet, mishap, arguments):
    spoilt = getattr(sheet, mishap)(*arguments)
    result = run(spoilt.frames, spoilt.background)
    assert result.summary["valid_frames"] == 12
    assert iou(result, spoilt.masks) > 0.9
    assert result.summary["quality"] != "bad"


@pytest.mark.parametrize(
    ("mishap", "arguments"),
    [
        ("as_jpeg", (50,)),
        ("gassy", (1000,)),
        ("stamped", (20, 460)),
        slow("stamped", (200, 300, 0)),
        slow("banded", (0.2, 140)),
        slow("knocked", (15, 9)),
    ],
)
@pytest.mark.slow
def test_a_mishap_is_no_cavitation(run, wetted, mishap, arguments):
    spoilt = getattr(wetted, mishap)(*arguments)
    assert run(spoilt.frames, spoilt.background).summary["sheet"]["area_mean_px"] < 200


@pytest.mark.slow
def test_a_guessed_scene_is_flagged_unless_the_network_confirms_the_cavity(run, shoot):
    shots = shoot(12, width=480, height=360, sheet="steady", seed=3)
    assert "no_background" in checks(run(shots.frames, method="classic"))
    result = run(shots.frames, sheet={"evidence": "reference"})
    assert "no_background" not in checks(result)
    assert iou(result, shots.masks) > 0.9


@pytest.mark.slow
def test_a_background_out_of_phase_is_set_aside(run, sheet):
    motion = Tunnel(SCENE).motion
    u, v = np.float32(np.indices((480, 640))[::-1] + 12 * motion / np.hypot(*motion).max())
    late = [
        cv2.remap(each, u, v, cv2.INTER_LINEAR, None, cv2.BORDER_REFLECT)
        for each in sheet.background
    ]
    result = run(sheet.frames, late)
    assert list(checks(result)) == ["background_mismatch"]
    assert iou(result, sheet.masks) > 0.9


@pytest.mark.parametrize(
    ("mishap", "arguments", "code", "frames"),
    [
        ("overexposed", (4.5,), "clipped", []),
        ("hazy", (0.55,), "turbid", range(6, 12)),
        slow("hazy", (0.25,), "turbid", range(6, 12)),
        slow("knocked", (5, 5, 6), "camera_moved", range(6, 12)),
        slow("as_jpeg", (15,), "compressed", []),
    ],
)
def test_what_cannot_be_mended_is_named(run, sheet, mishap, arguments, code, frames):
    spoilt = getattr(sheet, mishap)(*arguments)
    assert checks(run(spoilt.frames, spoilt.background))[code]["frames"] == list(frames)


def test_a_clean_run_is_good_and_its_copies_do_not_narrow_the_interval(run, sheet):
    once = run(sheet.frames, sheet.background)
    thrice = run(np.tile(sheet.frames, (3, 1, 1)), sheet.background)
    assert (once.summary["quality"], thrice.summary["quality"]) == ("good", "check")
    assert checks(thrice)["duplicates"]["frames"] == list(range(12, 36))
    assert thrice.frames["repeat_of"][12:].tolist() == [*range(12)] * 2
    for name in ("area_half_width_px", "largest_half_width"):
        assert thrice.summary["sheet"][name] == pytest.approx(once.summary["sheet"][name], rel=0.05)
    error = abs(once.summary["sheet"]["area_mean_px"] - sheet.masks.sum() / 12)
    assert error < once.summary["sheet"]["area_detection_half_width_px"] < sheet.masks.sum() / 120


def test_two_operating_points_are_bad_in_every_table(run, sheet, wetted):
    result = run(np.concatenate([sheet.frames, wetted.frames]), sheet.background)
    assert checks(result)["changed"]["frames"] == list(range(12, 24))
    header, *rows = result.path.with_name("frames.csv").read_text().splitlines()
    assert header.endswith(",quality")
    assert all(row.endswith(",bad") for row in rows)


@pytest.mark.parametrize(
    ("step_deg", "has_background", "method"),
    [(7.3, True, "auto"), slow(41.0, False, "auto"), slow(3.1, False, "learned")],
)
def test_a_turning_propeller_is_not_taken_to_stand_still(run, step_deg, has_background, method):
    video = Turning(step_deg=step_deg, size=192)
    background = [video.frame(0, True)] if has_background else None
    result = run([video.frame(index) for index in range(48)], background, method=method)
    assert (result.summary["quality"], "turning" in checks(result)) == ("bad", True)


def test_a_small_smooth_cavity_is_not_given_to_the_vortex(run):
    frames, background = np.random.default_rng(0).normal(38, 1, (2, 4, 96, 96))
    frames[:, 32:52, 8:38] += 95
    result = run(np.uint8(frames), np.uint8(background))
    assert result.frames["sheet_area_px"].tolist() == [600] * 4
