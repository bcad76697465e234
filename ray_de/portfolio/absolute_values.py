"""Equalities that are written as |h| − ε ≤ 0, whose kink no smooth model fits.

Such a constraint shows when a step crosses h = 0, and its gradient turns round. From then on it is
modelled as h, with the sign that makes h positive at the present point, between two limits.
"""

from dataclasses import dataclass

import numpy as np

from ray_de.core.arrays import Bools, Floats
from ray_de.core.linalg import product, row_norms, times

TURNED = -0.5  # the cosine between two gradients, below which the second has turned round
BETTER_FIT = 0.3  # the kink must explain a step with at most this share of the smooth error


@dataclass
class AbsoluteValues:
    """What is known of each constraint.

    Attributes:
        is_absolute: Whether it has shown a kink.
        epsilon: How far below 0 it has been. For an absolute value, that is at most its ε.
        bends_down: Whether its slope fell along the last step.
        remainders: What the linear model missed at the last trial, if that stayed on this side of
            the kink, and if it crossed.
    """

    is_absolute: Bools
    epsilon: Floats
    bends_down: Bools
    remainders: Floats

    @classmethod
    def unknown(cls, count: int) -> "AbsoluteValues":
        no = np.zeros(count, bool)
        return cls(no, np.zeros(count), no, np.zeros((2, count)))

    def see(self, constraints: Floats) -> None:
        """Take note of the constraints at some points."""
        self.epsilon = np.maximum(self.epsilon, -constraints.min(axis=0))

    def mirrored(self, constraints: Floats) -> Floats:
        """What a model's values stand for on the other side of the kink."""
        return -constraints - 2 * self.epsilon

    def folded(self, constraints: Floats) -> Floats:
        """The constraints that a model's values stand for."""
        beyond = np.maximum(constraints, self.mirrored(constraints))
        return np.where(self.is_absolute, beyond, constraints)

    def unfolded(
        self, centre: Floats, around: Floats, steps: Floats, old_gradients: Floats
    ) -> tuple[Floats, Floats]:
        """The constraints ``around`` a point, with the kinks between it and them taken out.

        Returns:
            Those, and a sign for each constraint: -1 if the old gradient is from the other side.
        """
        h, h_around = centre + self.epsilon, around + self.epsilon
        expected = product(steps, old_gradients.T)
        same, other = np.copysign(h_around, h + expected), np.copysign(h_around, h - expected)
        has_crossed = row_norms((other - h + expected).T) < row_norms((same - h - expected).T)
        unfolded = np.where(has_crossed, other, same) - self.epsilon
        signs = np.where(self.is_absolute & has_crossed, -1.0, 1.0)
        return np.where(self.is_absolute, unfolded, around), signs

    def detect(self, step: Floats, values: Floats, gradients: Floats, signs: Floats) -> Floats:
        """Look for new kinks along a step.

        Args:
            values: The constraints before and after it, as two rows.
            gradients: Theirs, likewise.
            signs: From ``unfolded``.

        Returns:
            The signs, with -1 for each new kink too.
        """
        (before, after), (old, new) = values, gradients
        old_slope, new_slope = times(old, step), times(new, step)
        has_turned = np.add.reduce(old * new, axis=1) < TURNED * row_norms(old) * row_norms(new)
        # By the trapezoid rule, without and with a kink
        smooth_error = abs(before + (old_slope + new_slope) / 2 - after)
        kink_error = abs(before + (old_slope - new_slope) / 2 - self.mirrored(after))
        is_new = has_turned & (kink_error < BETTER_FIT * smooth_error) & ~self.is_absolute
        self.is_absolute = self.is_absolute | is_new
        signs = np.where(is_new, -1.0, signs)
        self.bends_down = new_slope < signs * old_slope
        return signs

    def remainder(self, actual: Floats, linear: Floats, growth: float | None) -> Floats:
        """What the linear model missed at a trial, on the side of each kink that is more likely.

        Args:
            growth: The factor by which the last trial's remainders should have grown, if there
                was one from this point.
        """
        same, other = both = np.array([actual - linear, self.mirrored(actual) - linear])
        if growth is None:
            has_crossed = np.where(same * other < 0, self.bends_down, abs(other) < abs(same))
        else:
            misfits = abs(both[:, None] - growth * self.remainders).min(axis=1)
            has_crossed = misfits[1] < misfits[0]
        self.remainders = both
        remainder: Floats = np.where(self.is_absolute & has_crossed, other, same)
        return remainder
