"""Algorithms by name, and the options that reach into their parts."""
