"""Turns what ngspice printed into two values, two constraints and two extra columns."""

import re

import ray_de

LEAST_GAIN = 10.0
LEAST_SWING = 1.0  # volts, in each direction


def outcome(printed: str) -> ray_de.Outcome:
    found = {name: float(text) for name, text in re.findall(r"^(\w+) = (\S+)$", printed, re.M)}
    if "gain" not in found:
        raise ValueError("the analysis did not finish")
    gain = found["gain"]
    bandwidth = found.get("bandwidth", 0.0)  # a transistor that is off may give no corner
    swing = min(found["up"], found["down"])
    return ray_de.Outcome(
        {"current_mA": found["current"], "bandwidth_kHz": bandwidth},
        constraints=[1 - gain / LEAST_GAIN, 1 - swing / LEAST_SWING],
        extras={"gain": gain, "swing_V": swing},
    )
