"""Arrays of linear expressions in NumPy.

Each operation on a linopy expression aligns coordinates, at several milliseconds a call. All
arrays here share their axes, so they are combined as plain arrays and become linopy objects once.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

Factor = np.ndarray | float


@dataclass(frozen=True)
class Terms:
    """`sum(coeffs × variable[labels]) + const`, summed over the last axis. Label -1 is no term."""

    coeffs: np.ndarray
    labels: np.ndarray
    const: np.ndarray

    __array_ufunc__ = None  # so that `array * terms` comes here

    @classmethod
    def of(cls, labels: np.ndarray) -> "Terms":
        """The variables with these labels."""
        return cls((labels >= 0)[..., None] * 1.0, labels[..., None], np.zeros(labels.shape))

    @classmethod
    def constant(cls, values: Factor) -> "Terms":
        const = np.asarray(values, float)
        return cls(np.zeros((*const.shape, 0)), np.zeros((*const.shape, 0), np.int32), const)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.const.shape

    @property
    def is_variable(self) -> np.ndarray:
        """Where the expression depends on a variable."""
        return (self.coeffs != 0).any(axis=-1)

    def at(self, values: np.ndarray) -> np.ndarray:
        """The value of each expression, given those of the variables by label."""
        return np.asarray((self.coeffs * values[self.labels]).sum(axis=-1) + self.const)

    def broadcast(self, shape: tuple[int, ...]) -> "Terms":
        full = (*shape, self.coeffs.shape[-1])
        coeffs, labels = np.broadcast_to(self.coeffs, full), np.broadcast_to(self.labels, full)
        return Terms(coeffs, labels, np.broadcast_to(self.const, shape))

    def __add__(self, other: "Terms | Factor") -> "Terms":
        other = other if isinstance(other, Terms) else Terms.constant(other)
        const = self.const + other.const
        parts = [self.broadcast(const.shape), other.broadcast(const.shape)]
        coeffs = np.concatenate([part.coeffs for part in parts], axis=-1)
        return Terms(coeffs, np.concatenate([part.labels for part in parts], axis=-1), const)

    def __mul__(self, factor: Factor) -> "Terms":
        factor = np.asarray(factor, float)
        coeffs = self.coeffs * factor[..., None]
        used = (coeffs != 0).any(axis=tuple(range(coeffs.ndim - 1)))
        labels = np.broadcast_to(self.labels, coeffs.shape)
        return Terms(coeffs[..., used], labels[..., used], self.const * factor)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Terms":
        return self * -1.0

    def __sub__(self, other: "Terms | Factor") -> "Terms":
        return self + -other

    def __rsub__(self, other: Factor) -> "Terms":
        return -self + other

    def take(self, chosen: np.ndarray) -> "Terms":
        """Some entries along the last axis, by position or mask."""
        parts = self.coeffs[..., chosen, :], self.labels[..., chosen, :], self.const[..., chosen]
        return Terms(*parts)

    def with_axis(self) -> "Terms":
        """The same, with a new last axis of length one."""
        return Terms(self.coeffs[..., None, :], self.labels[..., None, :], self.const[..., None])

    def total(self) -> "Terms":
        """The sum over the last axis, which is kept with length one."""
        flat = (*self.shape[:-1], 1, self.shape[-1] * self.coeffs.shape[-1])
        const = self.const.sum(axis=-1, keepdims=True)
        return Terms(self.coeffs.reshape(flat), self.labels.reshape(flat), const) * 1.0

    def group(self, members: np.ndarray) -> "Terms":
        """One sum over the last axis for each row of the boolean matrix `members`."""
        return concatenate([self.take(row).total() for row in members])


def concatenate(parts: Sequence[Terms]) -> Terms:
    """Join along the last axis."""
    width = max(part.coeffs.shape[-1] for part in parts)

    def padded(array: np.ndarray, fill: int) -> np.ndarray:
        pad = [(0, 0)] * (array.ndim - 1) + [(0, width - array.shape[-1])]
        return np.pad(array, pad, constant_values=fill)

    return Terms(
        np.concatenate([padded(part.coeffs, 0) for part in parts], axis=-2),
        np.concatenate([padded(part.labels, -1) for part in parts], axis=-2),
        np.concatenate([part.const for part in parts], axis=-1),
    )
