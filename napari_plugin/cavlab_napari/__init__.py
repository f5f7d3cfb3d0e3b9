"""cavlab in napari: readers, writers, sample data and the dock. The science stays in `cavlab`."""
