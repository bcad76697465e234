"""The studies that the papers show as figures."""

from collections import defaultdict
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter
from scipy.spatial import KDTree

import ray_de
from ray_de.store import campaigns


class StoredCurves:
    """The errors and traces that a stored campaign recorded during its runs.

    Attributes:
        algorithms: Each algorithm's settings, by its label.
        marks: The numbers of evaluations at which values were recorded, by the problem's label.
    """

    def __init__(self, directory: Path) -> None:
        manifest = campaigns.read_manifest(directory)
        self.algorithms = {entry["label"]: entry["settings"] for entry in manifest["algorithms"]}
        self.marks = {entry["label"]: np.array(entry["marks"]) for entry in manifest["problems"]}
        self._rows = defaultdict(list)
        for run in campaigns.read_curves(directory).to_pylist():
            for name, row in [("error", run["error"]), *run["traces"]]:
                self._rows[run["algorithm"], run["problem"], name].append(row)

    @property
    def runs(self) -> int:
        """The most runs that any cell has."""
        return max(map(len, self._rows.values()), default=0)

    def values(self, algorithm: str, problem: str, name: str) -> np.ndarray:
        """The values of "error" or of a trace, with a row per run and a column per mark."""
        rows = np.array(self._rows[algorithm, problem, name], float)
        return rows.reshape(-1, len(self.marks[problem]))


def initial_mu_cr(curves: StoredCurves) -> Figure:
    """Draw the median error, µCR and µF (Gong, Cai and Wang, 2014, Figures 1 and 2)."""
    figure = _new_figure(height=5.6, runs=curves.runs)
    colours = ScalarMappable(Normalize(0.1, 1), "viridis")
    grid = figure.subplots(3, 4, sharex=True, sharey="row")
    panels = [(problem, name) for problem in curves.marks for name in ("JADE", "Rcr-JADE")]
    for column, (problem, name) in zip(grid.T, panels):
        column[0].set(title=f"{name}, {problem.removeprefix('classic/')}", yscale="log")
        _label_evaluations(column[-1])
        for label, settings in curves.algorithms.items():
            if not label.startswith(name):
                continue
            for axes, trace in zip(column, ("error", "mu_cr", "mu_f")):
                median = np.median(curves.values(label, problem, trace), axis=0)
                axes.plot(curves.marks[problem], median, color=colours.to_rgba(settings["CR"]))
    grid[0, 0].set(ylim=(1e-15, 1e5), xlim=(0, 100_000))
    for axes, label in zip(grid[:, 0], ("error", "µCR", "µF")):
        axes.set_ylabel(label)
    figure.colorbar(colours, ax=grid, label="initial µCR", aspect=40)
    return figure


def gade_paths(curves: StoredCurves) -> Figure:
    """Draw F and the centre of CR in each run (Leon and Xiong, 2016, Figures 2 and 3)."""
    figure = _new_figure(height=3.8, runs=curves.runs)
    grid = figure.subplots(2, 4, sharex=True, sharey="row")
    for column, problem in zip(grid.T, ("f5", "f16", "f23", "f25")):
        for axes, trace in zip(column, ("f", "cr_m")):
            paths = curves.values("GADE", problem, trace).T
            axes.plot(curves.marks[problem], paths, color="C0", alpha=0.6, linewidth=0.8)
        column[0].set_title(problem)
        _label_evaluations(column[-1])
    grid[0, 0].set_ylabel("F")
    grid[1, 0].set_ylabel("centre of CR")
    return figure


def h_measure(curves: StoredCurves) -> Figure:
    """Draw the H-measure's mean and deviation (Epitropakis et al., 2011, Figure 4)."""
    figure = _new_figure(height=3, runs=curves.runs)
    row = figure.subplots(1, 2, sharey=True)
    for axes, problem, title in zip(row, curves.marks, ("shifted sphere", "shifted Griewank")):
        for label, settings in curves.algorithms.items():
            runs = curves.values(label, problem, "hopkins")
            generations = curves.marks[problem] // settings["population"] - 1
            mean = runs.mean(axis=0)
            deviation = runs.std(axis=0)
            axes.plot(generations, mean, label=label)
            axes.fill_between(generations, mean - deviation, mean + deviation, alpha=0.15)
        axes.set(title=title, xlabel="generation", xlim=(0, 40))
    row[0].set_ylabel("H-measure")
    row[1].legend(loc="lower right")
    return figure


def foxholes() -> Figure:
    """Draw populations on Shekel's foxholes (Epitropakis et al., 2011, Figures 2, 3, 5 and 6).

    Each member is linked to its five nearest neighbours. This makes its own two short runs.
    """
    problem = ray_de.problem("classic/foxholes")
    generations = (1, 5, 10, 20)
    ticks = np.linspace(*problem.bounds[0], 200)
    mesh = np.dstack(np.meshgrid(ticks, ticks)).reshape(-1, 2)
    heights = problem(mesh).reshape(len(ticks), -1)

    figure = _new_figure(height=4.6, runs=1)
    grid = figure.subplots(2, 4, sharex=True, sharey=True)
    for row, mutation in zip(grid, ("best/1", "rand/1")):
        result = ray_de.minimize(
            problem,
            algorithm=ray_de.algorithm("de", mutation=mutation, accept_ties=False),
            budget=100 * (1 + max(generations)),
            seed=1,
            diagnostics=ray_de.Diagnostics(snapshots=1),
            progress=False,
        )
        members = result.snapshots.to_pylist()
        for axes, generation in zip(row, generations):
            x = np.array([each["x"] for each in members if each["generation"] == generation])
            _, nearest = KDTree(x).query(x, k=range(2, 7))  # the first is the member itself
            links = [(point, x[other]) for point, others in zip(x, nearest) for other in others]
            axes.contour(ticks, ticks, heights, levels=[250], colors="0.75", linewidths=0.8)
            axes.add_collection(LineCollection(links, linewidths=0.3))
            axes.plot(*x.T, ".", color="C3", markersize=3)
            axes.set(title=f"DE/{mutation}, generation {generation}", aspect="equal")
    return figure


def _new_figure(height: float, runs: int) -> Figure:
    """An empty figure with the number of runs in its corner."""
    figure = Figure(figsize=(8.5, height), dpi=100, layout="constrained")
    noun = "runs" if runs > 1 else "run"
    figure.suptitle(f"{runs} {noun} of each", x=0.99, ha="right", fontsize=7)
    return figure


def _label_evaluations(axes: Axes) -> None:
    axes.set_xlabel("evaluations")
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))


# By the name of its file: the function that draws a figure, and the campaign that it needs.
FROM_CAMPAIGNS = {
    "initial-mu-cr": (initial_mu_cr, "rcr-jade/figures-1-2"),
    "gade-paths": (gade_paths, "gade/table-5"),
    "h-measure": (h_measure, "pro-de/figure-4"),
}


def draw(root: Path, folder: Path) -> None:
    """Write the foxholes to ``folder``, and each figure whose campaign is under ``root``."""
    folder.mkdir(parents=True, exist_ok=True)
    with matplotlib.rc_context({"font.size": 8, "lines.linewidth": 1}):
        _save(foxholes(), folder / "foxholes.png")
        for name, (draw_figure, table) in FROM_CAMPAIGNS.items():
            if campaigns.holds_campaign(root / table):
                _save(draw_figure(StoredCurves(root / table)), folder / f"{name}.png")
            else:
                print(f"{name} needs runs of {table}")


def _save(figure: Figure, path: Path) -> None:
    figure.savefig(path)
    print(path)
