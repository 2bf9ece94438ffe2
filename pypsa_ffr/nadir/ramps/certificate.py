"""Prove that no point which the cuts accept breaks the limit.

With damping the secure set is not convex, so the corners of the accepted polytope prove nothing.
Its edges do:

1. At a fixed decay rate k = d / M the drop is linear in the other features, so the secure set is
   convex. A section of the cuts' polytope at fixed k has its corners on the polytope's edges.
   Hence the polytope is secure if its edges are.
2. Along a segment k is monotone, and less damping only deepens the nadir. Hence a segment is
   secure if both ends are, once both are given the smaller of their two k. Edges are halved
   until every piece passes.

The late cut is exact after the ramps, so only the peak during the ramps is examined. The proof
runs in floating point, with corners from Qhull, on a polytope that is enlarged by one part in a
million to cover rounding.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog
from scipy.spatial import HalfspaceIntersection, QhullError

from pypsa_ffr.nadir.ramps.feature_space import Space
from pypsa_ffr.physics import Array

# The polytope is enlarged by this share, which covers rounding and a solver's tolerance.
ROOM = 1e-6
# Share of the loss held back, so that halving an edge ends in a verdict.
MARGIN = 1e-4
MOST_SEGMENTS = 500_000


class CertificateError(ArithmeticError):
    """The cuts could not be made safe."""


@dataclass(frozen=True, eq=False)
class Edges:
    """Segments from `start` to `end`. `owners[e, k]` says whether edge e lies on cut k."""

    start: Array
    end: Array
    owners: NDArray[np.bool_]

    def samples(self) -> tuple[Array, NDArray[np.bool_]]:
        """Five points along each edge, and the cuts that each lies on. A guide, not a proof."""
        shares = np.linspace(0, 1, 5)[:, None, None]
        points = self.start + shares * (self.end - self.start)
        return points.reshape(-1, points.shape[-1]), np.tile(self.owners, (5, 1))


def certify(space: Space, slopes: Array) -> bool:
    """Whether every point in `space` with ``slopes @ z >= 1`` is proven secure."""
    try:
        edges = edges_of(space, slopes)
    except CertificateError:
        return False
    return not len(_unproven(space, edges)[0])


def make_safe(space: Space, slopes: Array) -> Array:
    """Move cuts inwards, keeping their direction, until `certify` holds with little to spare."""
    for _ in range(30):
        edges = edges_of(space, slopes)
        points, owners = edges.samples()
        strength = space.strength(points)
        if (strength >= 1 + MARGIN / 2).all():
            failing, points = _unproven(space, edges)
            if not len(failing):
                return slopes
            owners, strength = edges.owners[failing], np.minimum(space.strength(points), 1)
        if not len(slopes):
            break
        # A failing point on no cut, such as a corner of the range, falls to the nearest cut.
        scores = points @ slopes.T
        owners = owners | (scores == scores.min(axis=1, keepdims=True))
        owners &= strength[:, None] < 1 + MARGIN
        move = np.where(owners, strength[:, None] / (1 + MARGIN) / scores, 1).min(axis=0)
        slopes = slopes * move[:, None]
    raise CertificateError("its cuts did not settle on the safe side")


def edges_of(space: Space, slopes: Array) -> Edges:
    """Every edge of the accepted polytope; at a degenerate corner, some diagonals too."""
    size = len(space.low)
    width = np.maximum(space.high - space.low, 1e-5 * np.maximum(space.high, 1))
    cuts = np.vstack([slopes, space.late])
    # In the unit cube, as rows (normal, offset) with normal @ u + offset <= 0.
    normals = np.vstack([-cuts * width, -np.eye(size), np.eye(size)])
    offsets = np.concatenate([1 - ROOM - cuts @ space.low, np.zeros(size), -np.ones(size)])
    lengths = np.maximum(np.linalg.norm(normals, axis=1), 1e-12)
    planes = np.column_stack([normals, offsets]) / lengths[:, None]
    corners = np.empty((0, size)) if space.empty else _corners(planes)
    on = abs(corners @ planes[:, :-1].T + planes[:, -1]) < 1e-8
    if (on.sum(axis=1) < size).any():
        raise CertificateError("the corners of its cuts could not be placed precisely")
    count = on.astype(np.float32)
    first, second = np.nonzero(np.triu(count @ count.T >= size - 1, k=1))
    points = space.low + np.clip(corners, 0, 1) * width
    return Edges(points[first], points[second], (on[first] & on[second])[:, : len(slopes)])


def _corners(planes: Array) -> Array:
    """The corners of a polytope in the unit cube; none if it has no interior."""
    size = planes.shape[1] - 1
    # A plane that clears the whole cube plays no part.
    planes = planes[np.maximum(planes[:, :-1], 0).sum(axis=1) + planes[:, -1] > -1e-6]
    ball = linprog(
        [0.0] * size + [-1.0],
        np.column_stack([planes[:, :-1], np.ones(len(planes))]),
        -planes[:, -1],
        bounds=(None, None),
    )
    if not ball.success:
        raise CertificateError("no point inside its cuts was found")
    if ball.x[-1] < 1e-10:
        return np.empty((0, size))
    try:
        return np.asarray(HalfspaceIntersection(planes, ball.x[:-1]).intersections)
    except QhullError as error:
        raise CertificateError("the corners of its cuts could not be listed") from error


def _unproven(space: Space, edges: Edges) -> tuple[NDArray[np.intp], Array]:
    """The edges that halving fails to prove secure, each with a point where it fails."""
    index, ends = np.arange(len(edges.start)), np.stack([edges.start, edges.end])
    failing, points = [index[:0]], [edges.start[:0]]
    for halvings in range(41):
        weakened = ends.copy()
        weakened[..., -1] = ends[..., 0] * (ends[..., -1] / ends[..., 0]).min(axis=0)
        doubtful = ~(space.peak(weakened)[0] <= 1).all(axis=0)
        index, ends = index[doubtful], ends[:, doubtful]
        if not len(index):
            break
        middle = ends.mean(axis=0)
        failed = (space.peak(middle)[0] > 1) | (halvings == 40 or len(index) > MOST_SEGMENTS)
        failing.append(index[failed])
        points.append(middle[failed])
        keep = ~np.isin(index, index[failed])
        index, ends, middle = np.tile(index[keep], 2), ends[:, keep], middle[keep]
        ends = np.stack([np.vstack([ends[0], middle]), np.vstack([middle, ends[1]])])
    return np.concatenate(failing), np.concatenate(points)
