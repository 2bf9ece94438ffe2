"""What a route through a model gives."""

from typing import NamedTuple, Protocol

import numpy as np


class Answer(NamedTuple):
    """Arrays are by linopy's labels, and without its scaling."""

    values: np.ndarray  # valid for the first `done` snapshots
    duals: np.ndarray | None  # with the integers fixed; None if they are not known
    done: int
    bound: float


class Route(Protocol):
    def solve(self) -> Answer:
        """Raises `Infeasible`, `Unbounded` or `Undecided` if there is no answer."""

    def solve_again(self, steps: np.ndarray) -> Answer:
        """After the model's rows in the snapshots at `steps` have changed."""

    def so_far(self) -> Answer | None:
        """What is left after a failure or Ctrl-C."""
