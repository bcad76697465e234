"""The rule by which a measured mean agrees with a printed one."""

import math
from decimal import Decimal
from typing import NamedTuple, Self

STANDARD_ERRORS = 3
SOLVED = 1e-8  # CEC 2005 ends a run at this error, so smaller ones tell nothing apart


class Sample(NamedTuple):
    """The size, mean and standard deviation of some runs. The deviation may be unknown."""

    size: int
    mean: float
    deviation: float | None


UNSOLVED = Sample(0, math.inf, None)
"""The evaluations to the target when no run reached it. The papers print "NA"."""


class PaperValue(NamedTuple):
    """One cell as a paper prints it."""

    sample: Sample
    rounding: float  # half a unit of the mean's last digit

    @classmethod
    def parse(cls, text: str, runs: int) -> Self:
        """Read a mean and deviation such as "1.22E-05 (2.22E-05)", a mean alone, or "NA"."""
        if text == "NA":
            return cls(UNSOLVED, rounding=0.0)
        mean_text, _, deviation_text = text.removesuffix(")").partition(" (")
        mean = Decimal(mean_text)
        deviation = float(deviation_text) if deviation_text else None
        # A printed zero has no last digit.
        last_digit = 10.0 ** int(mean.as_tuple().exponent) if mean else 0.0
        return cls(Sample(runs, float(mean), deviation), rounding=last_digit / 2)


def agree(ours: Sample, printed: PaperValue, accuracy: float = 0.0) -> bool:
    """Whether chance, the paper's rounding and its accuracy can explain the gap between the means.

    An unsolved cell agrees only with an unsolved one, and a failed run's NaN with nothing.
    """
    theirs = printed.sample
    if ours.size == 0 or theirs.size == 0:
        return ours.size == theirs.size
    chance = STANDARD_ERRORS * standard_error(ours, theirs)
    return abs(ours.mean - theirs.mean) <= chance + printed.rounding + max(accuracy, SOLVED)


def standard_error(a: Sample, b: Sample) -> float:
    """The standard error of the difference of two means.

    The variance is pooled, so that a sample of one run can be judged too.
    """
    degrees_of_freedom = 0
    sum_of_squares = 0.0
    for sample in (a, b):
        if sample.deviation is not None:
            degrees_of_freedom += sample.size - 1
            sum_of_squares += (sample.size - 1) * sample.deviation**2
    variance = sum_of_squares / max(degrees_of_freedom, 1)
    return math.sqrt(variance * (1 / a.size + 1 / b.size))
