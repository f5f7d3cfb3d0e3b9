import subprocess
import sys

LOOP = """
import sys
from cavlab._utils.compiled import compiled

@compiled
def doubled(pair):
    return 2 * pair.second

sys.path.append(sys.argv[2])
print(doubled(__import__(sys.argv[1]).Pair(1, 21)), sum(doubled.stats.cache_hits.values()))
"""


def test_code_is_kept_and_outlives_a_class_that_an_upgrade_moves(tmp_path):
    def printed(module):
        command = [sys.executable, tmp_path / "loop.py", module, tmp_path]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()

    (tmp_path / "loop.py").write_text(LOOP)
    (tmp_path / "old.py").write_text(
        "import collections; Pair = collections.namedtuple('Pair', 'first second')"
    )
    assert (printed("old"), printed("old")) == (["42", "0"], ["42", "1"])
    (tmp_path / "old.py").rename(tmp_path / "new.py")
    assert printed("new") == ["42", "0"]
