"""Install what is needed in .venv, then run ruff, mypy, import-linter and pytest.

Arguments go to pytest.
"""

import os
import platform
import subprocess
import sys

from environment import PROGRAMS, ROOT, install
from screen import screen

CHECKS = [
    ["ruff", "check", "."],
    ["ruff", "format", "--check", "."],
    ["mypy"],
    ["lint-imports"],
]


def main() -> int:
    has_davis = platform.machine().lower() in ("x86_64", "amd64") and sys.platform != "darwin"
    install("[dev,gui,cluster,davis]" if has_davis else "[dev,gui,cluster]")
    tests = [*screen(), str(PROGRAMS / "pytest"), "-q", "-n", "auto", "--maxprocesses", "4"]
    # The tests run on every core already, so further threads would only fight.
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    failed = []
    commands = {" ".join(check): [str(PROGRAMS / check[0]), *check[1:]] for check in CHECKS}
    for name, command in (commands | {"pytest": [*tests, *sys.argv[1:]]}).items():
        print(f"\n> {name}", flush=True)
        if subprocess.call(command, cwd=ROOT, env=environment):
            failed.append(name)
    print(f"\nFailed: {'; '.join(failed)}" if failed else "\nAll checks passed.")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
