"""Algorithms as recipes of parts, and their catalogue."""
