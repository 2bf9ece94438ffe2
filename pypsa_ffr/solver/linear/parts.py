"""Changing a complete schedule in several parts of the horizon at once, on threads."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from pypsa_ffr.solver.control import Control
from pypsa_ffr.solver.linear.problem import TOLERANCE, Problem
from pypsa_ffr.solver.linear.window import Window

Part = tuple[int, int]  # the first snapshot, and the one after the last


def split(steps: int, length: int, shifted: bool = False) -> list[Part]:
    """Equal parts of at most `length`; `shifted` ones have their ends in the others' middles."""
    count = -(-steps // length)
    cuts = (np.arange(count) + 0.5 * shifted) * steps / count
    return list(pairwise(sorted({0, steps, *cuts.round().astype(int).tolist()})))


def batches(parts: list[Part], size: int) -> Iterator[list[Part]]:
    """`parts` in about their order, `size` at a time, and never with a neighbour.

    A batch has only even parts or only odd ones, so that few are left to be taken alone.
    """
    waiting, is_odd = list(parts), {part: i % 2 for i, part in enumerate(sorted(parts))}
    while waiting:
        batch = [part for part in waiting if is_odd[part] == is_odd[waiting[0]]][:size]
        waiting = [part for part in waiting if part not in batch]
        yield batch


def revise(
    problem: Problem,
    control: Control,
    x: np.ndarray,
    parts: list[Part],
    task: Callable[[Window], np.ndarray | None],
) -> list[bool]:
    """Write into `x` what `task` makes of each part, and return which parts gave a result.

    All parts start from the same `x`, so the result does not depend on the number of workers. One
    that then clashes with a part before it is done again.
    """

    def attempt(part: Part) -> np.ndarray | None:
        return task(Window(problem, *part, x))

    def first_attempt(part: Part) -> np.ndarray | None:
        found = attempt(part)
        control.advance(1 / len(parts))
        return found

    changed = []
    for part, found in zip(parts, control.map(first_attempt, parts), strict=True):
        span = problem.column_span(*part)
        if found is not None and _clashes(problem, x, part, found):
            found = attempt(part)
        if found is not None:
            x[span] = found
        changed.append(found is not None)
    return changed


def _clashes(problem: Problem, x: np.ndarray, part: Part, found: np.ndarray) -> bool:
    """Whether putting `found` into `x` would break a row across either end of the part."""
    span, rows = problem.column_span(*part), problem.rows
    across = rows.take(np.union1d(*map(problem.rows_across, part)))
    before, x[span] = x[span].copy(), found
    broken = across.broken(x, 10 * TOLERANCE).any()
    x[span] = before
    return bool(broken)
