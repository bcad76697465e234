"""Two textbook constrained designs, on default settings."""

from math import pi

import ray_de

PLATE = 0.0625  # inches; the vessel's walls are whole numbers of these


def vessel(p: dict[str, float]) -> ray_de.Outcome:
    shell, head, radius, length = PLATE * p["shell"], PLATE * p["head"], p["radius"], p["length"]
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    cost += 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
    volume = pi * radius**2 * length + 4 / 3 * pi * radius**3
    return ray_de.Outcome(
        cost, [0.0193 * radius - shell, 0.00954 * radius - head, 1_296_000 - volume]
    )


def spring(p: dict[str, float]) -> ray_de.Outcome:
    d, coil, turns = p["wire"], p["coil"], p["turns"]
    deflection = 1 - coil**3 * turns / (71785 * d**4)
    shear = (4 * coil**2 - d * coil) / (12566 * (coil * d**3 - d**4)) + 1 / (5108 * d**2) - 1
    surge = 1 - 140.45 * d / (coil**2 * turns)
    return ray_de.Outcome(
        (turns + 2) * coil * d**2, [deflection, shear, surge, (d + coil) / 1.5 - 1]
    )


PLATES = ray_de.Integer(1, 99)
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
