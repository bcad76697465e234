"""A check that a run with ``auto`` has used the whole portfolio."""

SEARCHERS = ("population", "coordinates", "quasi_newton", "covariance")


def assert_every_searcher_had_turns(result, searchers=SEARCHERS):
    for name in searchers:
        assert any(result.history[f"share_{name}"].to_pylist()), name
