"""The packed and run-length routines against SciPy's plain ones."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from cavlab._utils.arrays import pack
from cavlab.imaging import filters
from cavlab.imaging.components import ConnectedComponents
from cavlab.imaging.fitting import ranked
from cavlab.imaging.grid import enlarge_mask, enlarge_packed, median_frame, shrink
from cavlab.imaging.morphology import binary_closing, dilate, disc, erode, fill_holes, square


@st.composite
def masks(draw):
    shape = draw(st.integers(1, 40)), draw(st.sampled_from([1, 7, 63, 64, 65, 128, 150]))
    share = draw(st.sampled_from([0, 0.02, 0.4, 0.6, 0.98, 1]))
    return np.random.default_rng(draw(st.integers(0, 99))).random(shape) < share


@given(masks(), st.sampled_from([disc(0), disc(1), disc(3.25), disc(6.5), square(15), square(71)]))
def test_growing_and_paring_equal_maximum_and_minimum_filters(mask, element):
    def filtered(function, mask, outside):
        return function(mask, footprint=element, mode="constant", cval=outside)

    grown = filtered(ndimage.maximum_filter, mask, 0)
    np.testing.assert_array_equal(dilate(mask, element), grown)
    np.testing.assert_array_equal(erode(mask, element), filtered(ndimage.minimum_filter, mask, 1))
    np.testing.assert_array_equal(
        binary_closing(mask, element), filtered(ndimage.minimum_filter, grown, 1)
    )


@given(masks())
def test_patches_are_the_connected_components(mask):
    labels, count = ndimage.label(mask, np.ones((3, 3)))
    patches, stripes = ConnectedComponents(mask), np.indices(mask.shape)[1] % 3 == 0
    np.testing.assert_array_equal(patches.labels, labels)
    for counted, where in ((patches.areas, mask), (patches.count(stripes), mask & stripes)):
        np.testing.assert_array_equal(counted, np.bincount(labels[where], minlength=count + 1))


@given(masks())
def test_each_patch_has_its_box(mask):
    boxes = ndimage.find_objects(ndimage.label(mask, np.ones((3, 3)))[0])
    expected = [[v.start, v.stop, u.start, u.stop] for v, u in boxes]
    assert ConnectedComponents(mask).boxes[1:].tolist() == expected


@given(masks())
def test_holes_are_filled_up_to_their_area(mask):
    filled = ndimage.binary_fill_holes(mask)
    np.testing.assert_array_equal(fill_holes(mask), filled)
    holes, _ = ndimage.label(filled & ~mask)
    small = (np.bincount(holes.ravel()) <= 2)[holes] & filled
    np.testing.assert_array_equal(fill_holes(mask, 2), mask | small)


@given(masks(), st.sampled_from([disc(1), disc(6.5), square(15)]), st.integers(0, 30))
def test_a_mask_far_from_the_border_is_filtered_alike(mask, element, margin):
    mask = np.pad(mask, [(margin, 17), (2 * margin, 90)])
    grown = ndimage.binary_dilation(mask, element)
    closed = ndimage.binary_erosion(grown, element, border_value=1)
    np.testing.assert_array_equal(binary_closing(mask, element), closed)


@given(masks(), st.integers(0, 1), st.integers(0, 1))
def test_doubling_bits_equals_interpolating_the_mask(mask, short, narrow):
    shape = 2 * mask.shape[0] - short, 2 * mask.shape[1] - narrow
    np.testing.assert_array_equal(
        enlarge_packed(pack(mask), 2, shape), pack(enlarge_mask(mask, 2, shape))
    )


@pytest.mark.parametrize("margin", [0, 1])
def test_the_small_filters_equal_scipys_within_their_spans(margin):
    rng = np.random.default_rng(0)
    image, cells = rng.random((45, 77), np.float32), rng.random((6, 10)) < 0.15
    cells[0, 0] = cells[-1, -1] = True
    spans = filters.spans_of(cells, margin, 8, *image.shape)
    within = ndimage.maximum_filter(cells, 1 + 2 * margin).repeat(8, 0).repeat(8, 1)[:45, :77]
    for fill, option, plain, size in [
        (filters.fill_mean_of_3, 1, ndimage.uniform_filter, 3),
        (filters.fill_over_5, False, ndimage.uniform_filter, 5),
        (filters.fill_over_5, True, ndimage.maximum_filter, 5),
    ]:
        fill(image, spans, option, found := np.zeros_like(image))
        np.testing.assert_allclose(found, within * plain(image, size, mode="nearest"), rtol=1e-5)
    widest = filters.largest_around(ndimage.maximum_filter(image, 5), 3, 20, 3)
    assert widest == image[:9, 15:26].max()


@pytest.mark.parametrize("side", [3, 8, 20])
def test_blocks_are_averaged_with_the_border_repeated(side):
    image = np.random.default_rng(0).random((45, 77), np.float32)
    padded = np.pad(image, [(0, -size % side) for size in image.shape], "edge")
    means = padded.reshape(-1, side, padded.shape[1] // side, side).mean(axis=(1, 3))
    np.testing.assert_allclose(shrink(image, side), means, rtol=1e-5)


def test_the_median_of_any_number_of_frames_equals_numpys():
    stack = np.random.default_rng(0).normal(size=(50, 7, 90)).astype(np.float32)
    for count in range(1, 51):
        np.testing.assert_array_equal(median_frame(stack[:count]), np.median(stack[:count], axis=0))


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_binning_keeps_the_fractions_of_a_count(dtype):
    frame = np.random.default_rng(0).integers(0, np.iinfo(dtype).max, (6, 10), dtype, True)
    np.testing.assert_array_equal(shrink(frame, 2), frame.reshape(3, 2, 5, 2).mean(axis=(1, 3)))


def test_ranking_by_bits_equals_sorting():
    values = np.random.default_rng(0).exponential(3, 51).round(1).astype(np.float32)
    assert [ranked(values, rank) for rank in range(51)] == sorted(values)
