"""Showing a run as it goes: in MLflow, and on a progress bar."""
