"""The named variants of DE, with their papers' defaults.

Each docstring's first line is what ``ray-de list algorithms`` shows.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from ray_de.core import checks
from ray_de.de.adaptation.arrde import ArrdeControl
from ray_de.de.adaptation.arrde import initial_size as arrde_size
from ray_de.de.adaptation.dither import Dither
from ray_de.de.adaptation.fixed import Fixed
from ray_de.de.adaptation.gade import GadeControl
from ray_de.de.adaptation.jade import JadeControl
from ray_de.de.adaptation.jde import JdeControl
from ray_de.de.adaptation.mde_pbx import PowerMeanControl
from ray_de.de.adaptation.pools import CodeControl, ConferenceEpsdeControl, EpsdeControl
from ray_de.de.adaptation.sade import SadeControl
from ray_de.de.adaptation.shade import JsoControl, LShadeControl, ShadeControl
from ray_de.de.adaptation.success_rate import RdexControl, SuccessRateControl
from ray_de.de.operators import ensembles, special
from ray_de.de.operators.crossover import Either, Perturbed, Polynomial, WithPBest
from ray_de.de.operators.decomposition import Decomposition, FromNeighbours
from ray_de.de.operators.degl import GlobalLocal
from ray_de.de.operators.front import FrontSelection, FrontToTop
from ray_de.de.operators.leaders import PBest, RandomPBest
from ray_de.de.operators.mutation import MUTATIONS, Differential
from ray_de.de.operators.parents import Regions
from ray_de.de.operators.pareto import Pareto
from ray_de.de.operators.proximity import Proximity
from ray_de.de.operators.repair import Bounce, BounceBack, Clip, Midpoint, Reflect
from ray_de.de.operators.schedules import Linear, Refining
from ray_de.de.operators.selection import OneToOne
from ray_de.de.recipe import Recipe
from ray_de.de.restarts import ArrdeRestarts, Opposition

# Gong, Cai and Wang (2014), Appendix A.1: the mutation, and the archive's capacity.
JADE_STRATEGIES = {
    "s1": ("current-to-pbest/1", 0.0),
    "s2": ("rand-to-pbest/1", 0.0),
    "s3": ("current-to-pbest/1", 1.0),
    "s4": ("rand-to-pbest/1", 1.0),
}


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


def mrl_de() -> Recipe:
    """Parents from three regions of the ranking (Kumar and Pant, 2012)."""
    return Recipe(parents=Regions())


def pro_de() -> Recipe:
    """Parents from near the target (Epitropakis et al., 2011), drawn with replacement."""
    return Recipe(parents=Proximity())


def derl() -> Recipe:
    """The best of three parents is the base (Kaelo and Ali, 2006)."""
    return Recipe(mutation=special.Tournament())


def sade() -> Recipe:
    """Learns the chances of four strategies, and their CR (Qin, Huang and Suganthan, 2009)."""
    return Recipe(population=50, mutation=ensembles.SADE, control=SadeControl())


def epsde(version: str = "journal") -> Recipe:
    """Members keep strategies and parameters while they win (Mallipeddi et al., 2011)."""
    if checks.one_of("version", version, ("journal", "conference")) == "journal":
        return Recipe(population=50, mutation=ensembles.EPSDE_JOURNAL, control=EpsdeControl())
    return Recipe(
        population=50,
        mutation=ensembles.EPSDE_CONFERENCE,
        crossover=Either(),
        repair=Clip(),
        control=ConferenceEpsdeControl(),
    )


def code() -> Recipe:
    """Three trials for each target (Wang, Cai and Zhang, 2011)."""
    return Recipe(population=30, mutation=ensembles.CODE, control=CodeControl(), repair=Reflect())


def mde_pbx() -> Recipe:
    """Towards a group's best, crossed with one of the best (Islam et al., 2012)."""
    return Recipe(
        mutation=special.CurrentToGroupBest(),
        crossover=WithPBest(),
        control=PowerMeanControl(),
        selection=OneToOne(accept_ties=False),
    )


def tde() -> Recipe:
    """Trigonometric mutation (Fan and Lampinen, 2003)."""
    return Recipe(mutation=special.Trigonometric())


def ode() -> Recipe:
    """Jumps to opposite points (Rahnamayan, Tizhoosh and Salama, 2008)."""
    return Recipe(restart=Opposition())


def degl() -> Recipe:
    """Global and local neighbourhoods (Das et al., 2009)."""
    return Recipe(
        population=None,
        sizing=lambda dim, budget: 10 * dim,
        mutation=GlobalLocal(),
        control=Fixed(F=0.8),
    )


def bde() -> Recipe:
    """A reconstruction of balanced DE (Epitropakis, Plagianakos and Vrahatis, 2008)."""
    return Recipe(mutation=special.Balanced())


def lede() -> Recipe:
    """A reconstruction of learning-enhanced DE (Cai, Wang and Yin, 2012)."""
    return Recipe(mutation=special.Clustered())


def shade() -> Recipe:
    """JADE with a history of successful parameters (Tanabe and Fukunaga, 2013)."""
    return Recipe(
        mutation=Differential("current", RandomPBest(), 1),
        control=ShadeControl(),
        repair=Midpoint(),
        selection=OneToOne(learn_from_ties=False),
        archive=1.0,
    )


def l_shade() -> Recipe:
    """SHADE with a shrinking population (Tanabe and Fukunaga, 2014)."""
    return replace(
        shade(),
        population=None,
        sizing=lambda dim, budget: 18 * dim,
        mutation=Differential("current", PBest(0.11), 1),
        control=LShadeControl(),
        shrink=Linear(),
        archive=2.6,
    )


def jso() -> Recipe:
    """L-SHADE with a weighted mutation and early limits (Brest, Maučec and Bošković, 2017)."""
    mutation = MUTATIONS["current-to-pbest-w/1"]
    return replace(
        l_shade(),
        sizing=lambda dim, budget: int(25 * math.sqrt(dim) * math.log(dim) + 0.5),
        mutation=mutation,
        control=JsoControl(),
        archive=1.0,
    )


def l_srtde() -> Recipe:
    """F and greediness follow the success rate (Stanovov and Semenkin, 2024)."""
    return Recipe(
        population=None,
        sizing=lambda dim, budget: 20 * dim,
        mutation=FrontToTop(),
        control=SuccessRateControl(),
        selection=FrontSelection(),
        shrink=Linear(),
        repair_cr=True,
    )


def rdex() -> Recipe:
    """L-SRTDE with an ordered mutation and perturbation (Tao et al., 2025)."""
    return replace(
        l_srtde(), sizing=lambda dim, budget: 18 * dim, crossover=Perturbed(), control=RdexControl()
    )


def arrde() -> Recipe:
    """jSO's memory with restarts and refinements (Muzakka et al., 2025)."""
    return replace(
        l_shade(),
        sizing=arrde_size,
        start="latin",
        control=ArrdeControl(),
        restart=ArrdeRestarts(),
        repair=Bounce(),
        shrink=Refining(),
        archive=1.0,
    )


def gde3() -> Recipe:
    """For several objectives: Pareto selection and pruning (Kukkonen and Lampinen, 2005)."""
    return Recipe(
        control=Dither(),
        repair=BounceBack(),
        selection=Pareto(compares_each_constraint=True),
        constraint_handling="feasibility",
    )


def moead_de() -> Recipe:
    """For several objectives: a weighted subproblem for each member (Li and Zhang, 2009)."""
    return Recipe(
        population=300,
        mutation=FromNeighbours(),
        crossover=Polynomial(),
        control=Fixed(CR=1.0),
        selection=Decomposition(),
        constraint_handling="feasibility",
    )


VARIANTS: dict[str, Callable[..., Recipe]] = {
    variant.__name__.replace("_", "-"): variant
    for variant in (
        *(de, agde, gade, mrl_de, jade, rcr_jade, pro_de),
        *(jde, sade, epsde, code, mde_pbx, shade, derl, tde, ode, degl, bde, lede),
        *(l_shade, jso, l_srtde, rdex, arrde),
        *(gde3, moead_de),
    )
}
