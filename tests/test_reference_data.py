"""The figures of docs/accuracy.md, on data that other programs and a real tunnel made."""

import numpy as np
import pandas as pd
import pytest

from cavlab.frames import read_image
from cavlab.synthetic.scores import bubble_scores, cop_error, iou, wrong_share


@pytest.fixture
def simulated(reference_data, run):
    def simulated(name, **settings):
        folder = reference_data / "simulated" / name
        result = run(folder / "frames", folder / "background", **settings)
        truth = dict(np.load(folder / "truth" / "truth.npz"))
        valid = truth["valid"]
        assert result.frames["valid"].tolist() == valid.tolist()
        return (
            result,
            truth,
            np.asarray(result["sheet/masks"])[valid],
            truth["sheet_masks"][valid] > 0,
        )

    return simulated


def test_unsteady(simulated):
    result, truth, found, true = simulated("unsteady")
    assert iou(found, true) >= 0.95
    assert wrong_share(found, true, np.isfinite(truth["r_over_R"])) <= 0.05
    assert cop_error(result["sheet/cop"], truth["sheet_cop"]) <= 0.02
    assert result.frames["reason"].str.startswith("misfire").sum() == 2


def test_faint(simulated):
    assert iou(*simulated("faint")[2:]) >= 0.92


def test_wetted(simulated):
    assert simulated("wetted")[0]["sheet/cop"].mean() <= 0.0005


def test_bubbles(simulated, reference_data):
    result, truth, *_ = simulated("bubbles", detect="sheet,bubbles")
    true = pd.read_csv(reference_data / "simulated/bubbles/truth/bubbles.csv")
    columns = ["frame", "u_px", "v_px", "radius_px"]
    scores = bubble_scores(result.bubbles[columns], true[columns])
    assert scores.f1 >= 0.93
    assert scores.radius_error <= 0.08
    assert iou(result["steady/mask"], truth["sheet_cop"] > 0.5) >= 0.93


def test_the_network_on_photographs_that_it_was_not_trained_on(reference_data, run):
    folder = reference_data / "hydrofoil" / "labelled"
    held_out = [f"image_{i + 1:04}.png" for i in range(350) if i // 7 % 7 == 3]
    result = run([folder / "images" / name for name in held_out], method="learned")
    true = np.stack([read_image(folder / "masks" / name) > 0 for name in held_out])
    assert result.frames["valid"].all()
    assert iou(np.asarray(result["sheet/masks"]), true) >= 0.90


def test_real_hydrofoil_without_a_background(reference_data, run):
    result = run(reference_data / "hydrofoil" / "series")
    cop = result["sheet/cop"]
    assert result.frames["valid"].all()
    assert cop[250:451, 920:951].mean() >= 0.7
    assert max(cop[:130].max(), cop[621:].max()) <= 0.005
    # Clouds light up the foil's rear half, but seldom reach it.
    assert cop[200:530, 450:600].mean() < 0.05
