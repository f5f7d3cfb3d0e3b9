"""What comes too seldom for the survey to see it. Of twelve frames, it takes the even ones."""

import cv2
import numpy as np
import pytest

from cavlab.imaging.morphology import dilate, disc
from cavlab.imaging.network.inference import Network, network_shape
from cavlab.synthetic import Scene, Tunnel, polish

ODD_ONES = [3, 7]
SCENE = Scene(width=640, height=480, realistic=True, zoom=0.8, seed=12)


@pytest.fixture(scope="module")
def inception():
    """Frames of which only `ODD_ONES` have tip vortices; a background; and those vortices."""
    tunnel, paint = Tunnel(SCENE), polish.paint_tip_vortices

    def seldom(light, rotor, scene, index, phase):
        if index in ODD_ONES:
            return paint(light, rotor, scene, index, phase)
        return np.zeros(light.shape, bool)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(polish, "paint_tip_vortices", seldom)
        shots = [tunnel.frame(index) for index in range(12)]
    free = {i: tunnel.vortex_mask(i) & ~dilate(shots[i].sheet, disc(20)) for i in ODD_ONES}
    return [shot.image for shot in shots], [tunnel.background(i).image for i in range(4)], free


@pytest.fixture
def whole_views(monkeypatch):
    """It gains an entry each time that the network is shown a whole frame."""
    views, view = [], Network.view

    def counted(self, frame, quantum, invert, shape, *more):
        views.extend([1] * (shape == network_shape(SCENE.shape)))
        return view(self, frame, quantum, invert, shape, *more)

    monkeypatch.setattr(Network, "view", counted)
    return views


@pytest.mark.parametrize("with_background", [True, False])
def test_a_rare_vortex_is_found_while_the_other_frames_are_spared(
    inception, run, whole_views, with_background
):
    frames, background, vortices = inception
    settings = {"detect": "sheet,vortex", "sheet": {"evidence": "reference"}}
    result = run(frames, background if with_background else None, **settings)
    assert result.frames.query("vortex_area_px > 0")["frame"].tolist() == ODD_ONES
    for index, vortex in vortices.items():
        assert result["vortex/masks"][index][vortex].mean() > 0.65
    assert len(whole_views) < 6 + len(frames)  # The survey takes six.


def test_a_rare_vortex_is_no_sheet_even_if_it_was_not_asked_for(inception, run):
    frames, background, vortices = inception
    masks = run(frames, background, sheet={"evidence": "reference"})["sheet/masks"]
    assert max(masks[index][vortex].mean() for index, vortex in vortices.items()) < 0.1


def test_a_rare_large_bubble_is_counted_in_a_warning(shoot, run):
    shots = shoot(12, seed=34)
    drawn = cv2.circle(np.zeros(shots.frames.shape[1:], np.float32), (420, 400), 70, 110, 7)
    cv2.circle(drawn, (400, 380), 9, 110, -1)
    frames = shots.frames.copy()
    frames[ODD_ONES] = (frames[ODD_ONES] + cv2.GaussianBlur(drawn, (0, 0), 1)).clip(0, 255)
    result = run(frames, shots.background, detect="sheet,bubbles")
    assert any("this run has 2 of them" in warning for warning in result.summary["warnings"])


def test_a_cavity_that_is_rarely_absent_is_not_taken_to_cover_the_unseen_part(shoot, run):
    shots = shoot(12, sheet="steady", seed=41)
    result = run([*shots.frames[:5], shots.background[0], *shots.frames[5:]])
    areas = result.frames["sheet_area_px"]
    assert result.summary["evidence"] == "reference"
    assert areas[5] < 0.05 * areas.median()
