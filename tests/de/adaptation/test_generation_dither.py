import pytest

import ray_de
from ray_de.de.adaptation.generation_dither import GenerationDither
from tests.support import Scripted, contests, ints, population


def test_a_generation_has_one_f_and_the_next_draws_another():
    control, members = GenerationDither(min_f=0.5, max_f=1.5, CR=0.3), population([1, 2, 3])
    state = control.start(Scripted(0.25))
    for targets in (ints(0), ints(1, 2)):  # it has no number to draw
        proposed = control.propose(state, members, targets, Scripted())
        assert proposed["F"].tolist() == [0.75] * len(targets)
        assert proposed["CR"].tolist() == [0.3] * len(targets)
    state = control.observe(state, members, contests([True]), Scripted(0.875))
    assert control.propose(state, members, ints(0), Scripted())["F"].item() == 1.375


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_f": -0.1}, "min_f must be at least 0"),
        ({"max_f": 0.4}, "max_f must be at least 0.5"),
        ({"max_f": 2.5}, "max_f must be at most 2"),
        ({"F": 0.5}, "unknown option 'F'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        ray_de.algorithm("de", control="generation-dither", **options)
