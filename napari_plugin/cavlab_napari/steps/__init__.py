"""The dock's steps, one module each."""
