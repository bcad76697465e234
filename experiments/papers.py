"""Means of ten runs at the papers' settings, beside the figures that they print."""

import argparse

import numpy as np
from scipy.stats import mannwhitneyu

import ray_de

SEEDS = range(10)

# Mean errors on CEC 2005 at 30 dimensions and 300,000 evaluations, by function.
OWN_TABLES = {
    "agde": {3: 8.35e4, 5: 47.8, 9: 16.9, 10: 148, 13: 8.62},  # Yu et al. (2014), Table 1
    "gade": {2: 6.63, 3: 7.01e5, 4: 0.979, 9: 0, 10: 108, 12: 2530},  # Leon and Xiong, Table 5
    "rcr-jade": {3: 1.5e4, 8: 20.4, 10: 24.7, 13: 1.69, 14: 11.2},  # Gong et al. (2014), Table 3
}
# Epitropakis et al. (2011), Table I: DE/rand/1 and Pro DE/rand/1.
PROXIMITY = {9: (133, 16.4), 10: (182, 33), 13: (15.4, 2.8)}
# Gong et al. (2014), Table 3: F1 to F14.
BASELINES = {
    "jde": "0 1.22e-5 1.94e5 .186 1060 29.3 .0117 20.9 0 55.4 28.5 1.45e4 1.67 13",
    "sade": "0 1.01e-15 7.65e4 .0425 693 .941 .0168 20.9 0 59.9 27.9 3690 2.64 12.9",
    "epsde": "0 1.2e-27 5.99e4 2.02e-9 225 .159 .00986 20.9 0 31.4 20.3 2410 3.76 12.6",
    "code": "0 3.57e-14 1.41e5 .0679 827 3.29e-8 .0096 20.9 0 46.3 11 1680 3.25 12.3",
}
# Kumar and Pant (2012), Table IV: evaluations to an error of 1e-8.
CLASSIC = ("sphere", "ackley", "schwefel-1.2", "rosenbrock")
COUNTS = {
    "de": (103_530, 163_990, 410_720, 442_780),
    "derl": (54_880, 87_240, 212_550, 263_050),
    "mrl-de": (40_150, 62_050, 151_390, 146_400),
}


def errors(name: str, function: int) -> list[float]:
    problem = ray_de.problem(f"cec2005/f{function}", 30, bias=False)
    algorithm = ray_de.algorithm(name, **({"version": "conference"} if name == "epsde" else {}))
    return [
        ray_de.minimize(problem, algorithm=algorithm, seed=s, progress=False).fun for s in SEEDS
    ]


def compare(name: str, printed: dict[int, float]) -> None:
    for function, theirs in printed.items():
        ours = errors(name, function)
        print(
            f"| `{name}` | F{function} | {theirs:.3g} | {np.mean(ours):.3g} ± {np.std(ours):.2g} |"
        )


def own() -> None:
    for name, printed in OWN_TABLES.items():
        compare(name, printed)


def baselines() -> None:
    for name, printed in BASELINES.items():
        compare(name, dict(enumerate(map(float, printed.split()), start=1)))


def proximity() -> None:
    for function, printed in PROXIMITY.items():
        plain, near = errors("de", function), errors("pro-de", function)
        p = mannwhitneyu(plain, near).pvalue
        ours = f"{np.mean(plain):.3g} and {np.mean(near):.3g}"
        print(f"F{function}: printed {printed}, ours {ours}; p = {p:.1g}")


def counts() -> None:
    for name, printed in COUNTS.items():
        for function, theirs in zip(CLASSIC, printed):
            settings = {"algorithm": name, "target": 1e-8, "budget": 10**6, "progress": False}
            runs = [
                ray_de.minimize(ray_de.problem(f"classic/{function}"), seed=s, **settings)
                for s in SEEDS
            ]
            needed = [run.nfev for run in runs if run.success]
            print(
                f"{name}, {function}: printed {theirs}, ours {np.mean(needed):.0f} ({len(needed)})"
            )


if __name__ == "__main__":
    checks = {check.__name__: check for check in (own, counts, proximity, baselines)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("check", choices=checks)
    checks[parser.parse_args().check]()
