import os
import subprocess
import sys

import numba
import pytest

from cavlab.cli.terminal import explaining_compilation


def test_a_wait_for_the_compiler_is_explained_once(capsys):
    with explaining_compilation():
        assert [numba.njit(lambda x: x + 1)(value) for value in (1, 1.5)] == [2, 2.5]
    assert capsys.readouterr().err.count("is compiling") == 1


@pytest.mark.slow
def test_after_setup_an_analysis_compiles_nothing(sample_data, tmp_path):
    def cavlab(*words):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "compiled")}
        command = [sys.executable, "-m", "cavlab", *words]
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)

    assert "needed once" in cavlab("setup").stdout
    compiled = sorted(tmp_path.rglob("*.nbc"))
    said = cavlab("analyze", sample_data / "frames", "--out", tmp_path / "out").stderr
    assert compiled and sorted(tmp_path.rglob("*.nbc")) == compiled
    assert "compiling" not in said


def test_a_plain_analysis_does_not_wait_for_the_slowest_libraries(sample_data, tmp_path):
    code = "import atexit, sys, cavlab.cli; atexit.register(lambda: print(*sys.modules))"
    words = [sample_data / "frames", "--out", tmp_path, "--overwrite", "--detect", "sheet,bubbles"]
    command = [sys.executable, "-c", f"{code}; cavlab.cli.main()", "analyze", *words]
    for _ in range(2):  # The first may have to compile.
        ended = subprocess.run(command, capture_output=True, text=True, check=True)
        if "compiling" not in ended.stderr:
            break
    slow = {"matplotlib", "scipy.interpolate", "scipy.ndimage", "scipy.sparse", "scipy.special"}
    assert not slow & set(ended.stdout.splitlines()[-1].split())
