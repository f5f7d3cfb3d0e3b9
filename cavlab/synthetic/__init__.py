"""Photographs of a cavitating propeller whose truth is known, and scores against that truth."""
