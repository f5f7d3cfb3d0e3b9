"""Render sample_data/ again."""

from pathlib import Path

from cavlab.synthetic import Scene, write_run

SCENE = Scene(width=480, height=360, seed=5, bubbles=3, misfires=(6,))

if __name__ == "__main__":
    write_run(Path(__file__).parent.parent / "sample_data", SCENE, 12, 4, compress=True)
