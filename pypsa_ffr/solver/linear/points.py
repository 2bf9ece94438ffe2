"""Operating points as linear maps of a problem's columns, and sets of cuts on them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from pypsa_ffr.constraints.on_grid import GridPoints
from pypsa_ffr.constraints.points import OperatingPoints
from pypsa_ffr.constraints.regions import hook_slopes
from pypsa_ffr.dynamics.services import kinds_of
from pypsa_ffr.nadir.closed_loop.surface import Surface
from pypsa_ffr.solver.linear.parallel import Parallel


@dataclass(frozen=True)
class PointCuts(Parallel):
    """Cuts ``factors · quantities >= 0``, each on the point of one snapshot and event."""

    step: np.ndarray
    event: np.ndarray
    factors: np.ndarray  # (cut, quantity)
    binds: np.ndarray  # whether it did in the last solution

    @classmethod
    def none(cls, quantities: int) -> Self:
        nothing = np.zeros(0, int)
        return cls(nothing, nothing, np.zeros((0, quantities)), np.zeros(0, bool))


@dataclass(frozen=True)
class Points:
    """The quantities of `OperatingPoints`, as ``matrix @ x + const``.

    An *event* here is a contingency in one scenario.
    """

    matrix: csr_array  # (snapshot × event × quantity, column)
    const: np.ndarray  # (snapshot, event, quantity)
    matters: np.ndarray  # (snapshot, event): whether there is a loss to survive
    surface: Surface | None  # the nadir limit, if its cuts are to be learned
    pinned: PointCuts  # cuts that hold from the start
    first_slopes: np.ndarray  # of cuts that hold on every point, until the simulator refutes them
    renews: bool = False  # whether a snapshot's new pinned cuts take the place of its old ones

    @classmethod
    def of(cls, points: OperatingPoints, width: int) -> Self:
        """With a column for each of the model's `width` labels."""

        def by_time(array: np.ndarray) -> np.ndarray:
            array = np.moveaxis(array, 0, 1)
            return array.reshape(len(array), -1, *array.shape[3:])

        terms, settings = points.terms, points.area.settings
        coeffs, labels, const = map(by_time, (terms.coeffs, terms.labels, terms.const))
        used = (coeffs != 0) & (labels >= 0)
        starts = np.r_[0, used.sum(axis=-1).cumsum()]
        matrix = csr_array((coeffs[used], labels[used], starts), (const.size, width))
        surface, slopes = None, np.zeros((0, 0))
        if points.is_open and settings.nadir_max:
            surface = Surface(kinds_of(points.area.services, settings.deadband), settings.nadir_max)
            slopes = hook_slopes(points.area) if points.starts_from_hook else slopes
        matters = by_time(np.broadcast_to(points.mask, terms.shape[:-1]))
        pinned, renews = PointCuts.none(const.shape[-1]), isinstance(points, GridPoints)
        return cls(matrix, const, matters, surface, pinned, slopes, renews)

    def at(self, x: np.ndarray) -> np.ndarray:
        return (self.matrix @ x).reshape(self.const.shape) + self.const

    def substituted(self, matrix: csr_array, offset: np.ndarray | None = None) -> Self:
        """The same points in other columns: the present ones are ``matrix @ new + offset``."""
        const = self.const if offset is None else self.at(offset)
        return replace(self, matrix=self.matrix @ matrix, const=const)

    def within(self, start: int, stop: int, columns: slice) -> Self:
        """The points of these snapshots, whose columns are `columns`. Both then count from 0."""
        size, steps = self.const[0].size, slice(start, stop)
        part, width = self.matrix[start * size : stop * size], columns.stop - columns.start
        parts = part.data, part.indices - columns.start, part.indptr
        pinned = self.pinned.take((start <= self.pinned.step) & (self.pinned.step < stop))
        return replace(
            self,
            matrix=csr_array(parts, (part.shape[0], width)),
            const=self.const[steps],
            matters=self.matters[steps],
            pinned=replace(pinned, step=pinned.step - start),
        )

    def rows(self, cuts: PointCuts) -> tuple[csr_array, np.ndarray]:
        """The matrix and the lower bounds of `cuts`."""
        _, events, size = self.const.shape
        at = ((cuts.step * events + cuts.event)[:, None] * size + np.arange(size)).ravel()
        parts = cuts.factors.ravel(), at, np.arange(len(cuts.step) + 1) * size
        matrix = csr_array(parts, (len(cuts.step), self.const.size)) @ self.matrix
        matrix.data[abs(matrix.data) < 1e-9] = 0.0
        matrix.eliminate_zeros()
        return matrix, -(cuts.factors * self.const[cuts.step, cuts.event]).sum(axis=1)

    def with_pinned(self, cuts: PointCuts) -> Self:
        old = self.pinned.take(~(np.isin(self.pinned.step, cuts.step) & self.renews))
        return replace(self, pinned=PointCuts.join([old, cuts]))
