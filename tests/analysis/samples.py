"""Files of results for the tests."""

import csv
from pathlib import Path

import ray_de

# Kumar and Pant, "Enhanced mutation strategy for differential evolution", Table IV.
MRL_DE = """\
F,DE,DERL,α=20,α=30,α=40,α=50
F1,103530,54880,40150,55350,73660,91840
F2,163990,87240,62050,86510,113200,141600
F3,NA,NA,NA,NA,NA,NA
F4,442780,263050,146400,183470,229000,280130
F5,110640,72480,58280,86020,102770,117000
F6,410720,212550,151390,216520,283540,365460
F7,173740,92210,68120,94620,122910,156070
F8,109000,58090,42020,57960,75080,94740
Σ,1514400,840500,568410,780450,1000160,1246840
"""


def saved(text, name="table.csv", encoding="utf-8"):
    """Write a file in the test's folder, and return its path."""
    path = Path(name)
    path.write_text(text, encoding=encoding)
    return path


def load_text(text, **options):
    """Load the text of a CSV file as results."""
    return ray_de.load_results(saved(text), **options)


def saved_runs(errors, name="runs.csv"):
    """Write a CSV file of runs from ``{problem: {algorithm: [each run's error]}}``."""
    with Path(name).open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["algorithm", "problem", "run", "error"])
        writer.writerows(
            [algorithm, problem, run, error]
            for problem, samples in errors.items()
            for algorithm, sample in samples.items()
            for run, error in enumerate(sample)
        )
    return Path(name)


def load_runs(errors, **options):
    """Load ``errors``, as ``saved_runs`` takes them, as results."""
    return ray_de.load_results(saved_runs(errors), **options)


def campaign(algorithms, problems, path="campaign", **settings):
    """Run a real campaign of tiny runs, and return its results."""
    settings = {"dims": [2], "runs": 3, "budget": 300, "seed": 1} | settings
    grid = ray_de.Campaign(algorithms, problems, **settings)
    return grid.run(path, backend="local", report=False, progress=False)
