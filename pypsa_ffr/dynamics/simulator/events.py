"""Losses to simulate, as flat arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pypsa_ffr.physics import Array


@dataclass(frozen=True, eq=False)
class Events:
    """N events: M in MW·s/Hz, loss in MW, damping in MW/Hz, and response (N, S) in MW."""

    mass: Array
    loss: Array
    damping: Array
    response: Array

    def __len__(self) -> int:
        return len(self.mass)

    def __getitem__(self, rows: Any) -> "Events":
        return Events(self.mass[rows], self.loss[rows], self.damping[rows], self.response[rows])


def flat_events(
    inertia: ArrayLike, loss: ArrayLike, response: ArrayLike, damping: ArrayLike, f_nom: float
) -> tuple[Events, tuple[int, ...]]:
    """The broadcast arguments as events, and the shape that they had."""
    response = np.asarray(response, dtype=float)
    values = [np.asarray(value, dtype=float) for value in (inertia, loss, damping)]
    shape = np.broadcast_shapes(response.shape[:-1], *(value.shape for value in values))
    inertia, loss, damping = (np.broadcast_to(value, shape).ravel() for value in values)
    count = response.shape[-1]
    response = np.broadcast_to(response, (*shape, count)).reshape(len(loss), count)
    return Events(2 * inertia / f_nom, loss, damping, response), shape
