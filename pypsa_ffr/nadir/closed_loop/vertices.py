"""Many small linear programmes, solved together by the dual simplex method."""

import numpy as np

from pypsa_ffr.physics import Array


def lowest_points(costs: Array, rows: Array, levels: Array, high: Array) -> Array:
    """For each programme, the cheapest x from 0 to `high` with ``rows @ x >= levels``; else NaN.

    The first axis of every argument is the programme. No cost may be negative.
    """
    count, size = costs.shape
    # Start at zero. Edge i leaves active constraint i and keeps the others.
    points, duals = np.zeros((count, size)), costs.copy()
    edges = np.tile(np.eye(size), (count, 1, 1))
    normals = np.concatenate([rows, edges, -edges], axis=1)
    levels = np.hstack([levels, points, -high])
    result, left = np.full((count, size), np.nan), np.arange(count)
    for _ in range(20 + 8 * size):
        slack = np.einsum("bkj,bj->bk", normals[left], points) - levels[left]
        entering, short = slack.argmin(axis=1), -slack.min(axis=1)
        result[left[short < 1e-9]] = points[short < 1e-9]
        gains = np.einsum("bij,bj->bi", edges, normals[left, entering])
        ratios = np.where(gains > 1e-9, duals / np.maximum(gains, 1e-9), np.inf)
        going = (short >= 1e-9) & (ratios.min(axis=1) < np.inf)
        if not going.any():
            break
        left, points, duals, edges, gains, ratios, short = (
            array[going] for array in (left, points, duals, edges, gains, ratios, short)
        )
        points += short[:, None] * _pivot(edges, duals, gains, ratios)
    return np.clip(result, 0, high)


def _pivot(edges: Array, duals: Array, gains: Array, ratios: Array) -> Array:
    """Swap the entering constraint in, in place, and return the edge that it is met along."""
    leaving = np.arange(len(edges)), ratios.argmin(axis=1)
    edge = edges[leaving] / gains[leaving][:, None]
    edges -= gains[:, :, None] * edge[:, None]
    edges[leaving] = edge
    duals -= gains * ratios[leaving][:, None]
    duals[leaving] = ratios[leaving]
    return edge
