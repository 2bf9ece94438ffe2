"""Kelley's cutting-plane method: solve, ask the simulator, add `Tangents`, and solve again."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from pypsa_ffr.solver.linear.tangents import Tangents
from pypsa_ffr.solver.tuning import Tuning

# Shares of the loss by which cuts are eased in turn, to find the best point of an infeasible model.
EASINGS = (0.003, 0.03, 0.3)
MOST_RESCUES = 6

# Solves a model as it stands, and gives its columns; None if it is infeasible.
Run: TypeAlias = Callable[[], np.ndarray | None]


def cutting_planes(
    tangents: list[Tangents], run: Run, tuning: Tuning, insist: bool = True
) -> np.ndarray | None:
    """Solve with `run` and refine the cuts, until the simulator agrees. None if it is infeasible.

    With `insist`, that verdict stands only once the cuts have been checked.
    """
    for _ in range(tuning.most_cut_rounds):
        if (x := run()) is None:
            if not (insist and rescue(tangents, run)):
                return None
        elif not sum(each.refine(x) for each in tangents):
            return x
    return run()


def count_cuts(tangents: list[Tangents]) -> int:
    return sum(len(each.cuts.step) for each in tangents)


def rescue(tangents: list[Tangents], run: Run) -> bool:
    """After `run` has found no solution: whether a cut was to blame, and is replaced.

    The cuts are eased until there is a solution, and then checked at that point.
    """

    def eased(share: float, known: np.ndarray | None) -> np.ndarray | None:
        for each in tangents:
            each.ease(share, known)
        x = run()
        for each in tangents:
            each.ease(0.0)
        return x

    if not any(each.is_droppable.any() and each.rescues < MOST_RESCUES for each in tangents):
        return False
    if (free := eased(np.inf, None)) is None:
        return False
    best = next((x for share in EASINGS if (x := eased(share, free)) is not None), free)
    return sum(each.doubt(best) for each in tangents) > 0
