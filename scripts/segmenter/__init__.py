"""The parts of train_segmenter.py."""
