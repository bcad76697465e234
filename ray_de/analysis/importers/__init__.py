"""Readers of other people's results: CSV files with a row per run, and tables from papers."""
