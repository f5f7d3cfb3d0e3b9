"""The main job: a recipe, one pass over the frames, their statistics, and the stored result."""
