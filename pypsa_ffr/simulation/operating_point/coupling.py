"""How the machines share a disturbance, on the linearised network.

This gives the frequency at buses that have no machine (the frequency divider formula), and ranks
the places for a fixed loss before ANDES tries them.
"""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy.linalg import eigh
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import splu

from pypsa_ffr.simulation.operating_point.ac_grid import BASE_MVA, Grid

ROCOF_WINDOW = 0.5  # s

_FIRST_SWINGS = np.arange(0, 0.8, 0.025)  # s, at which a window may start


class Coupling:
    """The DC power flow model of a grid, with each machine behind its subtransient reactance."""

    def __init__(self, grid: Grid, machines: pd.DataFrame) -> None:
        self._branches, self._buses, self.inertia = (
            grid.branches,
            grid.buses.index,
            machines["inertia"],
        )
        count, places = len(grid.branches), self._buses.get_indexer
        ends = np.concatenate([places(grid.branches["bus0"]), places(grid.branches["bus1"])])
        signs, rows = np.repeat([1.0, -1.0], count), np.tile(np.arange(count), 2)
        incidence = coo_array((signs, (rows, ends)), shape=(count, len(self._buses)))
        self._flow_by_angle = diags_array(1 / grid.branches["x"].to_numpy()) @ incidence
        self._ties = np.zeros((len(self._buses), len(machines)))
        susceptance = machines["Sn"] / BASE_MVA / machines["xd2"]
        self._ties[places(machines["bus"]), np.arange(len(machines))] = susceptance
        matrix = incidence.T @ self._flow_by_angle + diags_array(self._ties.sum(axis=1))
        self._angles = splu(matrix.tocsc()).solve

    @cached_property
    def shares(self) -> pd.DataFrame:
        """By bus and machine: the share of a step at the bus that the machine takes at first.

        The same shares weigh the machines' speeds into the frequency at each bus.
        """
        return pd.DataFrame(self._angles(self._ties), self._buses, self.inertia.index)

    def strain(self, buses: pd.Index, step: float, f_nom: float) -> pd.Series:
        """For `step` MW more load at each of `buses`: roughly the worst machine's RoCoF in Hz/s.

        This is a modal analysis of the undamped, linearised swing equations, on the network
        Kron-reduced to the machines. RoCoF is taken over `ROCOF_WINDOW`, in the first swings.
        """
        mass = 2 * self.inertia.to_numpy() / f_nom  # MW·s/Hz
        stiffness = np.diag(self._ties.sum(axis=0)) - self._ties.T @ self.shares.to_numpy()
        squares, modes = eigh(2 * np.pi * BASE_MVA * stiffness, np.diag(mass))

        def swing(times: np.ndarray) -> np.ndarray:
            return times[:, None] * np.sinc(times[:, None] * np.sqrt(squares.clip(0)) / np.pi)

        slopes = (swing(_FIRST_SWINGS + ROCOF_WINDOW) - swing(_FIRST_SWINGS)) / ROCOF_WINDOW
        excited = self.shares.loc[buses].to_numpy() @ modes
        per_mw = np.array([((slopes * each) @ modes.T).max() for each in excited])
        return pd.Series(per_mw * abs(step + self._further_losses(buses, step)), buses)

    def _further_losses(self, buses: pd.Index, step: float) -> np.ndarray:
        """MW that the branches lose on top, while the machines carry the step."""
        loads = (self._buses.to_numpy()[:, None] == buses.to_numpy()) * step
        before = self._branches[["flow"]].to_numpy()
        after = before - self._flow_by_angle @ self._angles(loads)
        return self._branches["r"].to_numpy() @ (after**2 - before**2) / BASE_MVA
