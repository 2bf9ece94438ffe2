"""The ways in which a solve ends without a schedule. `failure` words them for the user."""

from pypsa_ffr.errors import SolveError


class Infeasible(Exception):
    """No schedule exists for the snapshots from `start` up to `stop`."""

    def __init__(self, start: int, stop: int) -> None:
        self.start, self.stop = start, stop


class Unbounded(Exception):
    """The cost has no least value."""


class Undecided(SolveError):
    """HiGHS could neither solve a part of the model nor prove it infeasible."""


class Stopped(Exception):
    """The solve was told to stop."""


class OutOfTime(Undecided):
    """The deadline came during a step that the solve can do without."""
