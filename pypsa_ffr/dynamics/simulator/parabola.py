"""A signal over one step."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pypsa_ffr.physics import Array


class Parabola(NamedTuple):
    """It begins at `start` and ends `change` higher; its mean lies `bulge` above its chord's.

    While a step is being solved, `change` and `bulge` are *forms*: arrays of three rows, for a
    constant and for the factors on the drop's own change and bulge.
    """

    start: Array
    change: Array
    bulge: Array

    def at(self, share: ArrayLike) -> Array:
        """The value after `share` of the step."""
        share = np.asarray(share)
        return self.start + share * (self.change + 6 * (1 - share) * self.bulge)

    def area(self, share: Array) -> Array:
        """The integral up to `share` of the step, per s of the whole step."""
        return share * (self.start + share * (self.change / 2 + (3 - 2 * share) * self.bulge))

    def turn(self) -> Array:
        """The share of the step at which it turns, or the nearer end."""
        return np.clip(0.5 + self.change / (12 * self.bulge + 1e-200), 0, 1)

    def top(self) -> Array:
        """The highest value in the step."""
        return np.maximum(self.start + np.maximum(self.change, 0), self.at(self.turn()))

    def reaches(self, level: Array) -> Array:
        """The share of the step at which it first rises to `level`, given that it does."""
        rise, slope = np.maximum(level - self.start, 0), self.change + 6 * self.bulge
        root = np.sqrt(np.maximum(slope**2 - 24 * self.bulge * rise, 0))
        return np.minimum(2 * rise / np.maximum(slope + root, 1e-200), 1)


def resolve(form: Array, drop: Parabola) -> Array:
    """The value of a form, once the step's `drop` is known."""
    return form[0] + form[1] * drop.change + form[2] * drop.bulge
