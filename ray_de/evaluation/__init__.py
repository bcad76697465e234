"""Calling an objective safely, in this process or in a supervised one."""
