"""Whole commands, timed as a user would time them."""

import subprocess
import sys
import time
from typing import NamedTuple

# A child inherits its parent's figure in getrusage, so it must report its own.
_COMMAND = """
import atexit, pathlib, re
status = pathlib.Path("/proc/self/status")
peak = lambda: re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1] if status.exists() else "nan"
atexit.register(lambda: print(peak()))
from cavlab.cli import main
main()
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    """The peak of resident memory, on Linux."""


def cavlab(*words: object) -> Cost:
    start = time.perf_counter()
    ended = subprocess.run(
        [sys.executable, "-c", _COMMAND, *map(str, words)], capture_output=True, text=True
    )
    if ended.returncode:
        sys.exit(ended.stdout + ended.stderr)
    return Cost(time.perf_counter() - start, float(ended.stdout.split()[-1]) * 1024 / 1e6)
