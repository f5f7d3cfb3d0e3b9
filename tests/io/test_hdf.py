import h5py
import numpy as np
import pytest

from cavlab._utils.parallel import sharing
from cavlab.io import hdf


@pytest.mark.parametrize("dtype", [np.float32, bool])
def test_a_large_map_is_read_by_the_standard_filters(tmp_path, dtype):
    values = np.random.default_rng(0).normal(size=(701, 399)).clip(0).astype(dtype)
    with hdf.writing(tmp_path / "a.h5") as file, sharing(2):
        axes = [hdf.put_axis(file, "v", 701), hdf.put_axis(file, "u", 399)]
        hdf.put_array(file, "map", values, axes)
    with h5py.File(tmp_path / "a.h5") as file:
        assert (file["map"].compression, file["map"].shuffle) == ("gzip", True)
        np.testing.assert_array_equal(file["map"][()], values)


@pytest.mark.parametrize(("dtype", "noisy"), [("f4", False), ("f4", True), ("u1", False)])
@pytest.mark.parametrize("shape", [(20, 30), (701, 533)])
def test_a_map_is_read_back_exactly_by_hdf5_itself_and_by_us(tmp_path, shape, dtype, noisy):
    values = np.random.default_rng(0).normal(100, 20, shape).astype(dtype)
    with hdf.writing(tmp_path / "a.h5") as file:
        axes = [hdf.put_axis(file, name, size) for name, size in zip("vu", shape, strict=True)]
        hdf.put_array(file, "map", values, axes, noisy)
        file.create_dataset(
            "blank", shape, dtype, chunks=(8, shape[1]), compression=1, shuffle=True
        )
    with h5py.File(tmp_path / "a.h5") as file:
        np.testing.assert_array_equal(file["map"][()], values, strict=True)
        np.testing.assert_array_equal(hdf.get_array(file["map"]), values, strict=True)
        assert not hdf.get_array(file["blank"]).any()
