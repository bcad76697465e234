"""Views of a run as it goes: MLflow and the progress bar."""
