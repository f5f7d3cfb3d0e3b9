"""Render sample_data/ again."""

from pathlib import Path

from cavlab.synthetic import Scene, write_run
from cavlab.synthetic.example import write_example

FOLDER = Path(__file__).parent.parent / "sample_data"
SCENE = Scene(width=480, height=360, seed=5, bubbles=3, misfires=(6,))

if __name__ == "__main__":
    write_example(FOLDER, write_run(FOLDER, SCENE, 12, 4, compress=True))
