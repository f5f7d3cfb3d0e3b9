import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("CAVLAB_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("CAVLAB_REFERENCE_DATA does not name the reference data")
    return Path(folder)
