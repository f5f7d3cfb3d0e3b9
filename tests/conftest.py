import functools
import itertools
import os
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import settings

import cavlab
from cavlab.synthetic import Scene, Tunnel

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("CAVLAB_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("CAVLAB_REFERENCE_DATA does not name the reference data")
    return Path(folder)


@pytest.fixture(scope="session")
def sample_data():
    return Path(__file__).parent.parent / "sample_data"


@pytest.fixture(scope="session")
def sample_result(sample_data, tmp_path_factory):
    """The sample series, analysed once. Tests must not change it."""
    return cavlab.analyze(
        sample_data / "frames",
        tmp_path_factory.mktemp("sample"),
        background=sample_data / "background",
        recipe=cavlab.Recipe(detect=["sheet", "bubbles"]),
    )


@pytest.fixture
def run(tmp_path, monkeypatch):
    """`analyze` into a new folder, without the seconds that drawing the report takes."""
    monkeypatch.setattr("cavlab.analysis.report.write_report", lambda path, *_: path.touch())
    numbers = itertools.count()

    def run(frames, background=None, **settings):
        out = tmp_path / f"result{next(numbers)}"
        return cavlab.analyze(frames, out, background=background, recipe=cavlab.Recipe(**settings))

    return run


@pytest.fixture(scope="session")
def shoot():
    """Render a scene: its frames and backgrounds as arrays, with their truth."""

    @functools.lru_cache(maxsize=3)
    def shoot(frames=10, backgrounds=4, **scene):
        tunnel = Tunnel(Scene(**scene))
        shots = [tunnel.frame(i) for i in range(frames)]
        return SimpleNamespace(
            tunnel=tunnel,
            shots=shots,
            frames=np.stack([shot.image for shot in shots]),
            background=[tunnel.background(i).image for i in range(backgrounds)],
            masks=np.stack([shot.sheet for shot in shots]),
            bubbles=np.vstack([np.insert(s.bubbles, 0, i, axis=1) for i, s in enumerate(shots)]),
        )

    return shoot


@pytest.fixture
def small(shoot):
    return shoot(8, width=320, height=240, seed=1)
