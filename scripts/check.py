"""Install what is needed in .venv, then run ruff, mypy, import-linter and pytest.

Arguments go to pytest.
"""

import subprocess
import sys

from environment import PROGRAMS, ROOT, install

CHECKS = [
    ["ruff", "check", "."],
    ["ruff", "format", "--check", "."],
    ["mypy"],
    ["lint-imports"],
    ["pytest", "-q", *sys.argv[1:]],
]


def main() -> int:
    install("[dev]")
    failed = []
    for program, *arguments in CHECKS:
        command = " ".join([program, *arguments])
        print(f"\n> {command}", flush=True)
        if subprocess.call([PROGRAMS / program, *arguments], cwd=ROOT):
            failed.append(command)
    print(f"\nFailed: {'; '.join(failed)}" if failed else "\nAll checks passed.")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
