"""Photographs of a cavitating propeller whose truth is known, and scores against that truth."""

from cavlab.synthetic.scene import Scene, random_scene
from cavlab.synthetic.tunnel import Shot, Tunnel
from cavlab.synthetic.writing import write_run

__all__ = ["Scene", "Shot", "Tunnel", "random_scene", "write_run"]
