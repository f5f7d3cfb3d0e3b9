"""What is painted stands where its axes say."""

import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.colors import PowerNorm

from cavlab.io.report import colours, style
from cavlab.io.report.axis import Axis
from cavlab.io.report.painter import paint
from cavlab.io.report.panels import Chart, Layer, MapPanel, Outline, Series


def places(picture, colour):
    """The rows and the columns of the pixels that have this colour."""
    return np.nonzero(np.abs(picture.astype(int) - colour).max(axis=2) < 12)


@pytest.mark.parametrize("scale", ["photograph", "cop", "viridis", "magma"])
def test_the_colours_are_matplotlibs(scale):
    values = np.linspace(-5, 60, 400, dtype=np.float32)[np.newaxis]
    fractions = PowerNorm(colours.GAMMA if scale == "photograph" else 1, 0, 50, clip=True)(values)
    table = {"photograph": colormaps["gray"], "cop": style.COP_COLOURS}.get(scale)
    expected = (table or colormaps[scale])(fractions, bytes=True)[..., :3]
    np.testing.assert_allclose(colours.coloured(values, scale, 50), expected, atol=5)


@pytest.mark.parametrize(
    ("axis", "expected"),
    [
        (Axis(0, 1), {"0.0": 0, "0.2": 0.2, "0.4": 0.4, "0.6": 0.6, "0.8": 0.8, "1.0": 1}),
        (Axis(400, 0, whole=True), {"0": 1, "100": 0.75, "200": 0.5, "300": 0.25, "400": 0}),
        (Axis(-1, 1, whole=True), {"−1": 0, "0": 0.5, "1": 1}),
        (Axis(10**0.5, 10**2.5, log=True), {"10": 0.25, "100": 0.75}),
        (Axis(0, 4, power=0.5), {"0": 0, "1": 0.5, "2": 0.5**0.5, "3": 0.75**0.5, "4": 1}),
    ],
)
def test_ticks_are_round_and_in_their_places(axis, expected):
    assert axis.ticks(5) == pytest.approx(expected)


@pytest.mark.parametrize("shape", [(40, 60), (600, 800), (2000, 3000), (900, 100), (200, 1600)])
def test_a_mark_and_an_outline_lie_on_their_pixels(shape):
    (height, width), values = shape, np.full(shape, np.nan, np.float32)
    values[height // 4 : height // 2, width // 2 : 3 * width // 4] = 0.5
    middle = Series([5 * width / 8 - 0.5], [3 * height / 8 - 0.5], "plus", "#ff0000")
    layers = [Layer(np.zeros(shape, np.float32), "photograph", 1), Layer(values, "viridis", 1)]
    picture = paint([MapPanel(layers, series=[middle])], 1)
    rows, columns = places(picture, (33, 145, 140))
    in_map = columns < places(picture, (68, 1, 84))[1].min() - 5  # Left of the colour bar.
    patch = np.array([rows[in_map], columns[in_map]])
    centre = (patch.min(axis=1) + patch.max(axis=1)) / 2
    np.testing.assert_allclose(np.mean(places(picture, (255, 0, 0)), axis=1), centre, atol=1.5)
    outlined = paint([MapPanel(layers, outlines=[Outline(values > 0, "#ff0000")])], 1)
    changed = np.array(
        np.nonzero((outlined[..., 0] > 150) & (outlined[..., 2] < 100) & (picture[..., 0] < 50))
    )
    pixel = max(np.ptp(patch, axis=1) / (np.array(shape) / 4))
    for end in (np.min, np.max):
        np.testing.assert_allclose(end(changed, axis=1), end(patch, axis=1), atol=pixel / 2 + 2)


def test_a_chart_has_gaps_where_values_are_not_known():
    line = Series(range(5), [1, 1, np.nan, 3, 3], "line", "#ff0000")
    scale = Series([0, 4], [0, 4], "dots", "#0000ff")
    picture = paint([Chart("x", "y", [line, scale], 4)], 1)
    (rows, columns), (ends_v, ends_u) = places(picture, (255, 0, 0)), places(picture, (0, 0, 255))
    x = np.interp(columns, [ends_u.min() + 2, ends_u.max() - 2], [0, 4])
    y = np.interp(rows, [ends_v.min() + 2, ends_v.max() - 2], [4, 0])
    assert not ((x > 1.05) & (x < 2.95)).any()
    np.testing.assert_allclose(y, np.where(x < 2, 1, 3), atol=0.05)


def test_a_thin_band_of_a_large_frame_is_not_lost():
    values = np.full((3000, 4000), np.nan, np.float32)
    values[1001:1005] = 0.5
    layers = [Layer(np.zeros_like(values), "photograph", 1), Layer(values, "viridis", 1)]
    picture = paint([MapPanel(layers)], 1)[60:-100, 200:1000]
    assert (picture[..., 1] > 60).any(axis=0).all()
