"""Differential evolution: the algorithm, the recipes of its variants, and their parts."""
