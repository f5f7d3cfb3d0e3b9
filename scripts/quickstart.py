"""Install cavlab in .venv, run its demo, and name the report."""

import subprocess
import sys

from environment import PROGRAMS, PYTHON, ROOT, install


def main() -> int:
    install("[gui]")
    print("Running the demo. The first run also compiles the fast loops.", flush=True)
    demo = ["demo", "--out", str(ROOT / "cavlab-demo"), "--overwrite"]
    if status := subprocess.call([PYTHON, "-m", "cavlab", *demo]):
        return status
    print(f"\nOpen that report in a browser. For your own frames:\n  {PROGRAMS / 'cavlab'} view")
    return 0


if __name__ == "__main__":
    sys.exit(main())
