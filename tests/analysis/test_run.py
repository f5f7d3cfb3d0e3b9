import shutil
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import Image

from cavlab import InputError, Recipe, analyze


def assert_same(one, other):
    assert one.fields == other.fields
    for field in one.fields:
        np.testing.assert_array_equal(one[field], other[field], err_msg=field)
    pd.testing.assert_frame_equal(one.frames, other.frames)
    pd.testing.assert_frame_equal(one.bubbles, other.bubbles)


def test_misfired_unreadable_and_excluded_frames_do_not_lower_cop(sample_data, tmp_path, run):
    folder = shutil.copytree(sample_data / "frames", tmp_path / "Kavitation ø [σ=1,5]")
    torn = folder / "frame_0002.tif"
    torn.write_bytes(torn.read_bytes()[:5000])
    tifffile.imwrite(folder / "frame_0004.tif", np.zeros((20, 30), np.uint8))
    result = run(folder, sample_data / "background", exclude=[9])

    frames = pd.read_csv(result.path.with_name("frames.csv"))
    assert frames["frame"].tolist() == list(range(12))
    reasons = frames[~frames["valid"]].set_index("frame")["reason"].str.split().str[0]
    assert reasons.to_dict() == {1: "unreadable:", 3: "unreadable:", 6: "misfire:", 9: "excluded"}
    assert frames["sheet_area_px"].isna().equals(~frames["valid"])
    masks = np.asarray(result["sheet/masks"])
    np.testing.assert_allclose(result["sheet/cop"], masks[frames["valid"]].mean(axis=0))
    np.testing.assert_array_equal(masks.sum(axis=(1, 2)), frames["sheet_area_px"].fillna(0))
    assert result["sheet/cop"].max() == 1


@pytest.mark.parametrize("method", ["auto", "classic"])
def test_the_stored_recipe_alone_repeats_the_run_on_any_number_of_cores(
    sample_data, tmp_path, run, method
):
    painted = np.zeros((360, 480), np.uint8)
    painted[:300, 100:] = 255
    Image.fromarray(painted).save(tmp_path / "roi.png")
    settings = {"method": method, "detect": "sheet,bubbles", "roi": tmp_path / "roi.png"}
    first = run(sample_data / "frames", sample_data / "background", **settings)
    (tmp_path / "roi.png").unlink()
    recipe = shutil.copy(first.path.with_name("recipe.toml"), tmp_path / "kept.toml")
    for workers in (1, 3):
        again = analyze(
            sample_data / "frames", tmp_path / str(workers), recipe=recipe, workers=workers
        )
        assert_same(first, again)
        assert again.recipe == first.recipe


def test_a_recipe_does_not_bring_its_background_to_other_frames(sample_result, small, run):
    result = run(small.frames, **sample_result.recipe.model_dump())
    assert result.summary["inputs"]["background"] is None
    assert "this run has none" in result.summary["warnings"][0]


def test_each_detector_keeps_to_its_own_region(sample_data, sample_result, run):
    result = run(
        sample_data / "frames",
        sample_data / "background",
        detect="sheet,bubbles",
        roi=[(0, 0), (479, 0), (479, 299), (0, 299)],
        sheet={"roi": [(0, 0), (239, 0), (239, 359), (0, 359)]},
    )
    expected = sample_result["sheet/cop"]
    expected[300:] = expected[:, 240:] = np.nan
    np.testing.assert_array_equal(result["sheet/cop"], expected)
    assert np.isnan(result["sheet/cop_high"]).sum() == np.isnan(expected).sum()
    assert not np.asarray(result["sheet/masks"])[:, :, 240:].any()
    assert np.isnan(result["bubbles/cop"]).sum() == 60 * 480
    inside = sample_result.bubbles.query("v_px < 299.5").reset_index(drop=True)
    pd.testing.assert_frame_equal(result.bubbles, inside)


def test_a_frame_rate_gives_times(small, run):
    assert run(small.frames, small.background, fps=4).frames["time_s"].iloc[-1] == 7 / 4


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"background": np.zeros((100, 90), np.uint8)}, "90×100, but the frames are 320×240"),
        (
            {"background": np.full((240, 320), 3000, np.uint16)},
            "stored in 16 bits, but the frames in 8",
        ),
        ({"exclude": [8]}, "has frames 0 to 7"),
        ({"exclude": list(range(8))}, "no frame left"),
        ({"roi": [(400, 0), (500, 0), (500, 90)]}, "covers no pixel"),
        ({"conditioning": {"binning": 32}}, "too small"),
    ],
)
def test_bad_input_leaves_nothing_behind(small, run, tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        run(small.frames, **settings)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "stage", ["Analysing frames", "Computing statistics", "Writing the report"]
)
def test_an_interrupted_run_leaves_the_earlier_result_whole(small, run, stage):
    folder = run(small.frames, small.background).path.parent
    before = {path.name: path.read_bytes() for path in folder.iterdir()}

    def interrupt(now, done, total):
        if now == stage and done == total // 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        analyze(small.frames, folder, overwrite=True, progress=interrupt)
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == before


def test_a_users_recipe_in_the_output_folder_is_not_replaced(small, tmp_path):
    (tmp_path / "recipe.toml").write_text("# mine\n")
    with pytest.raises(InputError, match="Rename it"):
        analyze(small.frames, tmp_path, recipe=tmp_path / "recipe.toml", overwrite=True)


def test_memory_does_not_grow_with_the_frames(small, run):
    def peak(repeats):
        tracemalloc.start()
        run(list(small.frames) * repeats, small.background, method="classic")
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(1)
    # 720 more frames would be 55 MB, and their packed masks 7 MB.
    assert peak(100) - peak(10) < 5e6


def test_settings_are_frozen():
    with pytest.raises(ValueError, match="frozen"):
        Recipe().method = "classic"
