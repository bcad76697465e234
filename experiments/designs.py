"""Two textbook design problems with constraints, solved with the default settings."""

from math import pi

import ray_de

PLATE = 0.0625  # inches; the vessel's walls are whole numbers of these


def vessel(p: dict[str, float]) -> ray_de.Outcome:
    """The cost of a pressure vessel that needs thick enough walls and a least volume."""
    shell = PLATE * p["shell"]
    head = PLATE * p["head"]
    radius = p["radius"]
    length = p["length"]
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    cost += 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
    volume = pi * radius**2 * length + 4 / 3 * pi * radius**3
    constraints = [0.0193 * radius - shell, 0.00954 * radius - head, 1_296_000 - volume]
    return ray_de.Outcome(cost, constraints)


def spring(p: dict[str, float]) -> ray_de.Outcome:
    """The weight of a tension spring, with limits on deflection, shear, surge and diameter."""
    d = p["wire"]  # the wire's diameter
    coil = p["coil"]  # the coil's mean diameter
    turns = p["turns"]
    weight = (turns + 2) * coil * d**2
    deflection = 1 - coil**3 * turns / (71785 * d**4)
    shear = (4 * coil**2 - d * coil) / (12566 * (coil * d**3 - d**4)) + 1 / (5108 * d**2) - 1
    surge = 1 - 140.45 * d / (coil**2 * turns)
    diameter = (d + coil) / 1.5 - 1
    return ray_de.Outcome(weight, constraints=[deflection, shear, surge, diameter])


PLATES = ray_de.Integer(1, 99)

# Each design's space, and its best known value.
DESIGNS = {
    vessel: ({"shell": PLATES, "head": PLATES, "radius": (10, 200), "length": (10, 200)}, 6059.714),
    spring: ({"wire": (0.05, 2), "coil": (0.25, 1.3), "turns": (2, 15)}, 0.0126652),
}

if __name__ == "__main__":
    for design, (space, best) in DESIGNS.items():
        runs = [ray_de.minimize(design, space, budget=30_000, seed=seed) for seed in range(10)]
        near = sum(run.feasible and run.fun <= 1.001 * best for run in runs)
        worst = max(run.fun for run in runs)
        print(f"{design.__name__}: {near} of 10 within 0.1% of {best}; the worst is {worst:.7g}")
