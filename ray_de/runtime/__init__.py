"""Carrying out a run: the coordinator, its schedulers, and the local and Ray back ends."""
