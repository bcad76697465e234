"""The named algorithms, with their papers' defaults. A docstring's first line is its listing."""

from collections.abc import Callable
from dataclasses import replace

from ray_de.control.gade import GadeControl
from ray_de.control.jade import JadeControl
from ray_de.control.jde import JdeControl
from ray_de.core import checks
from ray_de.operators.mutation import MUTATIONS
from ray_de.operators.repair import Clip, Midpoint
from ray_de.operators.selection import OneToOne
from ray_de.recipes.recipe import Recipe

# Gong, Cai and Wang (2014), Appendix A.1: the mutation, and the archive's capacity.
JADE_STRATEGIES = {
    "s1": ("current-to-pbest/1", 0.0),
    "s2": ("rand-to-pbest/1", 0.0),
    "s3": ("current-to-pbest/1", 1.0),
    "s4": ("rand-to-pbest/1", 1.0),
}


def auto() -> Recipe:
    """The default, which may improve between releases: Rcr-JADE."""
    return rcr_jade()


def de() -> Recipe:
    """Classic DE/rand/1/bin (Storn and Price, 1997)."""
    return Recipe()


def agde() -> Recipe:
    """Each member adapts how greedy its mutation is (Yu et al., 2014)."""
    return Recipe(mutation=MUTATIONS["atbest/1"])


def gade() -> Recipe:
    """Greedy search for F and CR over learning periods (Leon and Xiong, 2016)."""
    return Recipe(
        population=60, control=GadeControl(), repair=Clip(), selection=OneToOne(accept_ties=False)
    )


def jde() -> Recipe:
    """Each member owns its F and CR (Brest et al., 2006)."""
    return Recipe(control=JdeControl(), repair=Clip())


def jade(strategy: str = "s3") -> Recipe:
    """Adaptive means of F and CR, with an archive (Zhang and Sanderson, 2009)."""
    mutation, archive = JADE_STRATEGIES[checks.one_of("strategy", strategy, JADE_STRATEGIES)]
    return Recipe(
        mutation=MUTATIONS[mutation],
        control=JadeControl(),
        repair=Midpoint(),
        selection=OneToOne(accept_ties=False),
        archive=archive,
    )


def rcr_jade(strategy: str = "s4") -> Recipe:
    """JADE that learns from the repaired crossover rate (Gong, Cai and Wang, 2014)."""
    return replace(jade(strategy), repair_cr=True, selection=OneToOne(accept_ties=True))


VARIANTS: dict[str, Callable[..., Recipe]] = {
    "auto": auto,
    "de": de,
    "agde": agde,
    "gade": gade,
    "jade": jade,
    "rcr-jade": rcr_jade,
    "jde": jde,
}
