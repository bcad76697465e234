import numpy as np
from scipy import stats

from ray_de.core.stream import draw_uniforms
from tests.support import ints, seeded


def test_the_sequence_is_splitmix64():
    published = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]  # for the seed 0
    cursor = ints(0, 0)
    drawn = [*draw_uniforms(cursor, 1), *draw_uniforms(cursor, 2)]
    assert drawn == [(word >> 11) / 2**53 for word in published]


def test_draws_are_uniform():
    rng = seeded()
    assert stats.kstest(rng.uniforms(20_000), "uniform").pvalue > 0.001
    assert stats.chisquare(np.bincount(rng.halfwords(20_001) // 1024)).pvalue > 0.001
