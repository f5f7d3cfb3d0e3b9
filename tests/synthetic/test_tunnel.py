import numpy as np
import pytest

from cavlab import InputError, open_frames
from cavlab.synthetic import Scene, Tunnel, random_scene, write_run

SMALL = {"width": 240, "height": 180}
STILL = SMALL | {"jitter": 0, "flicker": 0, "noise": 0, "dirt": 0, "blur": 0}


def test_a_shot_depends_on_its_index_alone():
    one, other = Tunnel(Scene(**SMALL, bubbles=3)), Tunnel(Scene(**SMALL, bubbles=3))
    one.frame(0)
    np.testing.assert_array_equal(one.frame(5).image, other.frame(5).image)
    np.testing.assert_array_equal(one.frame(5).sheet, other.sheet_mask(5))
    assert (one.frame(5).sheet != one.frame(6).sheet).any()


def test_a_frame_differs_from_the_background_only_under_its_true_mask():
    tunnel = Tunnel(Scene(**STILL))
    shot = tunnel.frame(2)
    changed = shot.image != tunnel.background(0).image
    assert not changed[~shot.sheet].any()
    assert changed[shot.sheet].mean() > 0.9
    assert not shot.sheet[~tunnel.blade].any()


def test_jitter_moves_the_rotor_and_not_the_wall():
    tunnel = Tunnel(Scene(**STILL | {"jitter": 3}))
    changed = tunnel.background(0).image != tunnel.background(1).image
    assert changed[tunnel.blade].mean() > 0.3
    assert not changed[:40, :20].any()


def test_a_misfire_is_dark():
    tunnel = Tunnel(Scene(**SMALL, misfires=(1,)))
    assert [tunnel.frame(i).valid for i in range(3)] == [True, False, True]
    assert tunnel.frame(1).image.mean() < 0.2 * tunnel.frame(0).image.mean()


def test_the_hands_have_their_leading_edges_on_opposite_sides():
    def lean(hand):
        tunnel = Tunnel(Scene(**SMALL, hand=hand))
        return np.corrcoef(np.nonzero(tunnel.blade)[1], tunnel.x_over_c[tunnel.blade])[0, 1]

    assert lean("right") * lean("left") < -0.25


@pytest.mark.parametrize("seed", range(3))
def test_random_scenes_show_a_blade(seed):
    assert 0.05 < Tunnel(random_scene(seed, **SMALL)).blade.mean() < 0.7


def test_a_written_run_reads_back_and_is_not_mixed_with_another(tmp_path):
    tunnel = write_run(tmp_path, Scene(**SMALL, bits=12), frames=3, backgrounds=1)
    np.testing.assert_array_equal(open_frames(tmp_path / "frames")[2], tunnel.frame(2).image)
    with pytest.raises(InputError, match="another run"):
        write_run(tmp_path, Scene(**SMALL), frames=2, backgrounds=1)
