"""Searches of other kinds that run beside a population, and share its budget."""
