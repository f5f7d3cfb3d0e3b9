"""A virtual environment with cavlab in it, made with nothing but the standard library."""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FOLDER = ROOT / ".venv"
PROGRAMS = FOLDER / ("Scripts" if os.name == "nt" else "bin")
PYTHON = PROGRAMS / ("python.exe" if os.name == "nt" else "python")


def install(extras: str = "", precompile: bool = True) -> None:
    """Install the checkout in .venv, unless it is there with today's dependencies."""
    if sys.version_info < (3, 11):  # noqa: UP036 - this runs before pip can say so.
        sys.exit(f"cavlab needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    stamp = FOLDER / f"installed{extras}.txt"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)).hexdigest()
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing cavlab in {FOLDER}. This takes a minute or two.", flush=True)
    venv.create(FOLDER, with_pip=True, symlinks=os.name != "nt")
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    pip += [] if precompile else ["--no-compile"]
    if subprocess.call([*pip, "--editable", f".{extras}"], cwd=ROOT):
        sys.exit("The installation failed. Check the network connection, and run this again.")
    stamp.write_text(wanted)
