"""Many small linear programmes over the same cuts, solved together by the dual simplex method."""

import numpy as np

from pypsa_ffr.physics import Array


def lowest_points(objectives: Array, slopes: Array, low: Array, high: Array) -> Array:
    """For each row, the z from `low` to `high` with ``slopes @ z >= 1`` and the least objective.

    A row that has no such point is NaN.
    """
    count, size = objectives.shape
    normals = np.vstack([slopes, np.eye(size), -np.eye(size)])
    # Start at the best corner of the box. Edge i leaves active constraint i and keeps the others.
    signs = np.where(objectives >= 0, 1.0, -1.0)
    points, duals = np.where(signs > 0, low, high), abs(objectives)
    edges = signs[:, :, None] * np.eye(size)
    levels = np.hstack([np.ones((count, len(slopes))), low, -high])
    result, rows = np.full((count, size), np.nan), np.arange(count)
    for _ in range(20 + 8 * size):
        slack = points @ normals.T - levels[rows]
        entering, each = slack.argmin(axis=1), np.arange(len(rows))
        short = -slack[each, entering]
        result[rows[short < 1e-9]] = points[short < 1e-9]
        gains = np.einsum("bij,bj->bi", edges, normals[entering])
        ratios = np.where(gains > 1e-9, duals / np.maximum(gains, 1e-9), np.inf)
        going = (short >= 1e-9) & (ratios.min(axis=1) < np.inf)
        if not going.any():
            break
        rows, points, duals, edges, gains, ratios, short = (
            array[going] for array in (rows, points, duals, edges, gains, ratios, short)
        )
        points += short[:, None] * _pivot(edges, duals, gains, ratios)
    return np.clip(result, low, high)


def _pivot(edges: Array, duals: Array, gains: Array, ratios: Array) -> Array:
    """Swap the entering constraint in, in place, and return the edge that it is met along."""
    leaving = np.arange(len(edges)), ratios.argmin(axis=1)
    edge = edges[leaving] / gains[leaving][:, None]
    edges -= gains[:, :, None] * edge[:, None]
    edges[leaving] = edge
    duals -= gains * ratios[leaving][:, None]
    duals[leaving] = ratios[leaving]
    return edge
