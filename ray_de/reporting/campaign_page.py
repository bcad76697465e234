"""The page that compares algorithms, from campaigns and CSV files."""

from ray_de.analysis.curves import convergence_curves
from ray_de.analysis.results import Results
from ray_de.reporting import campaign_figures as figures
from ray_de.reporting import campaign_tables as tables
from ray_de.reporting.page import Page, Sections
from ray_de.reporting.verdict import verdict
from ray_de.reporting.wording import counted, listed


def campaign_page(results: Results) -> Page:
    """Lay out the page. Each table or figure comes as a list, empty if the results lack it."""
    curves = convergence_curves(results)
    sections: Sections = {
        "Failed and missing": [*tables.failed_runs(results), *tables.missing_runs(results)],
        "Ranking": [
            *tables.mean_ranks(results),
            *figures.critical_differences(results),
            *tables.rank_tests(results),
        ],
        "Comparison": [
            tables.comparison(results),
            *tables.hypervolumes(results),
            *tables.rivals(results),
            *tables.success(results),
            *tables.all_pairs(results),
            *tables.summary(results),
        ],
        "Fronts": figures.fronts(results),
        "Convergence": figures.convergence(results, curves),
        "ECDFs": [*figures.target_ecdfs(results, curves), *figures.normalised_errors(results)],
        "Controllers": figures.controllers(results),
        "Box plots": figures.box_plots(results),
    }
    return Page(results.name, _subtitle(results), verdict(results), sections)


def _subtitle(results: Results) -> str:
    problems = {case.problem for case in results.cases}
    dims = sorted({case.dim for case in results.cases if case.dim})
    parts = [counted(len(results.algorithms), "algorithm"), counted(len(problems), "problem")]
    if dims:
        parts.append(f"D = {listed([str(dim) for dim in dims])}")
    if len(results.table):
        parts.append(counted(len(results.table), "run"))
    return " · ".join(parts)
