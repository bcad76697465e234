"""The stateless parts of a recipe, on whole-population arrays."""
