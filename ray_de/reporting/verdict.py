"""What the results say, in plain words."""

from ray_de.analysis.results import Results
from ray_de.analysis.significance import Mark
from ray_de.reporting import wording
from ray_de.reporting.caveats import alerts, notes
from ray_de.reporting.page import Verdict
from ray_de.reporting.standings import success_rates
from ray_de.reporting.wording import counted, listed

MAX_RIVALS = 5  # that get a clause each
RELATIONS: dict[Mark, str] = {
    "+": "is significantly better than",
    "-": "is significantly worse than",
    "=": "cannot be told apart from",
}


def verdict(results: Results) -> Verdict:
    findings = [_headline(results), *_evidence(results), *_by_problem(results), *_speed(results)]
    return Verdict(findings, alerts(results), notes(results))


def _headline(results: Results) -> str:
    ranks, cases = results.ranks, results.complete
    if not cases:
        return "No problem has results of every algorithm, so there is no ranking."
    where = str(cases[0]) if len(cases) == 1 else counted(len(cases), "problem")
    leaders = [name for name, rank in ranks.items() if rank == min(ranks.values())]
    if len(ranks) == 1:
        if (rate := success_rates(results)[leaders[0]]) is None:
            return f"{leaders[0]} has results on {where}, and no rival."
        return f"{leaders[0]} reached the target in {wording.share(rate)} of its runs on {where}."
    if len(leaders) == len(ranks):
        return f"{'The two' if len(ranks) == 2 else 'All'} algorithms rank alike on {where}."
    verb = "ranks first" if len(leaders) == 1 else "rank first"
    return f"{listed(leaders)} {verb} of {len(ranks)} algorithms on {where}."


def _evidence(results: Results) -> list[str]:
    """How sure the places of the leader and of the reference are."""
    ranks, findings = results.ranks, []
    if len(set(ranks.values())) < 2:
        return []
    if len(ranks) > 2 and (p := results.ranking().friedman.p) is not None:
        test = f"(p = {wording.p_value(p)})"
        if p > results.alpha:
            return [f"That may be chance: Friedman’s test finds no difference among them {test}."]
        findings.append(f"Friedman’s test finds that the algorithms differ {test}.")
    leader, reference = next(iter(ranks)), results.reference
    subjects = {leader: leader}
    if reference != leader and len(ranks) > 2:
        place = 1 + sum(rank < ranks[reference] for rank in ranks.values())
        subjects[reference] = f"The reference, {reference}, has place {place}. It"
    for name, subject in subjects.items():
        marks, test = _tested(results, name)
        groups = {mark: [other for other in marks if marks[other] == mark] for mark in RELATIONS}
        if clauses := [f"{RELATIONS[m]} {listed(names)}" for m, names in groups.items() if names]:
            findings.append(f"{subject} {', and '.join(clauses)} ({test}).")
    return findings


def _tested(results: Results, name: str) -> tuple[dict[str, Mark], str]:
    """Against each of the others, by the test that suits the number of algorithms and problems."""
    others, level = [other for other in results.ranks if other != name], f"α = {results.alpha:g}"
    if len(results.complete) == 1:
        duels = {o: results.compare(name, o).duels.get(results.complete[0]) for o in others}
        return {o: duel.mark for o, duel in duels.items() if duel}, f"{results.test} test, {level}"
    if len(others) == 1:
        outcome = results.compare(name, others[0]).wilcoxon
        test = f"multi-problem Wilcoxon test, p = {wording.p_value(outcome.p)}"
        return {others[0]: outcome.mark(results.alpha)}, test
    holm = results.ranking().holm(name)
    return {other: holm[other].mark(results.alpha) for other in others}, f"Holm’s test, {level}"


def _by_problem(results: Results) -> list[str]:
    tested = {name: rival.counts for name, rival in results.rivals().items() if rival.duels}
    if len(results.cases) < 2 or not tested:
        return []
    if len(tested) > MAX_RIVALS:
        wins, losses = (sum(counts[mark] for counts in tested.values()) for mark in ("+", "-"))
        scores = [f"{wins:,} to {losses:,} against its {len(tested)} rivals together"]
    else:
        scores = [f"{n['+']} to {n['-']} against {name}" for name, n in tested.items()]
    return [f"In problems won and lost significantly, {results.reference} scores {listed(scores)}."]


def _speed(results: Results) -> list[str]:
    rates = {name: results.acceleration_rate(results.reference, name) for name in results.rivals()}
    known = sorted(((rate, name) for name, rate in rates.items() if rate is not None), reverse=True)
    if not known:
        return []
    clauses = [f"{rate:.2f}% over {name}".replace("-", "−", rate < 0) for rate, name in known]
    extent = listed(clauses) if len(known) <= MAX_RIVALS else f"from {clauses[-1]} to {clauses[0]}"
    return [
        f"The acceleration rate of {results.reference} is {extent}. That is the share of "
        "evaluations that it saves, on the problems that both solve."
    ]
