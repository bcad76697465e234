"""Turns what ngspice printed into a value, a constraint and an extra column."""

import re

import ray_de


def outcome(printed: str) -> ray_de.Outcome:
    found = re.search(r"value (\S+) shortfall (\S+) impedance (\S+)", printed)
    if found is None:
        raise ValueError("the analysis did not finish")
    error, shortfall, impedance = map(float, found.groups())
    return ray_de.Outcome(error, constraints=[shortfall], extras={"ohms_in": impedance})
