"""Benchmark problems, compiled and batched."""
