"""Stopping, time and progress, shared by all threads of one solve."""

import os
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field, replace
from typing import Self, TypeVar

import highspy
import numpy as np
from scipy.sparse import csr_array
from threadpoolctl import threadpool_limits

from pypsa_ffr.constraints import quadratic
from pypsa_ffr.solver.outcomes import OutOfTime, Stopped, Undecided
from pypsa_ffr.solver.tuning import Tuning

_T = TypeVar("_T")
_Item = TypeVar("_Item")

DEFAULT_GAP = 0.005
LARGEST_FACTOR = 1e15  # HiGHS's own


@dataclass(frozen=True)
class Control:
    """What every step of a solve needs: the target gap, threads, deadline, progress and tuning."""

    gap: float = 0.0
    workers: int = 1
    deadline: float = float("inf")  # on the clock of `time.perf_counter`
    advance: Callable[[float], object] = lambda share: None  # told each share of the work done
    tuning: Tuning = field(default_factory=Tuning)
    stop: threading.Event = field(default_factory=threading.Event)
    is_optional: bool = False  # whether HiGHS is stopped at the deadline

    @property
    def aim(self) -> float:
        """The gap to reach in the model: `gap`, less room for what the tangents understate."""
        return self.gap - min(0.2 * self.gap, quadratic.TOLERANCE)

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.perf_counter(), 0.0)

    def part(self, share: float) -> Self:
        """A copy for a task that is this `share` of the progress bar. With 0, it reports none."""
        return replace(self, advance=lambda done: self.advance(share * done))

    def optional(self) -> Self:
        """A copy for a step that raises `OutOfTime` at the deadline, as there is a schedule."""
        return replace(self, is_optional=True)

    def run(self, highs: highspy.Highs, interruptible: bool = False) -> highspy.HighsModelStatus:
        """Run HiGHS. Polling for a stop from inside costs time, so only long runs do it."""

        def poll(event: "highspy.highs.HighsCallbackEvent") -> None:
            event.interrupt(self.stop.is_set())

        if self.is_optional and self.deadline < np.inf:
            if not (left := self.seconds_left):
                raise OutOfTime("The time was up")
            # HiGHS counts the time of all runs of one model.
            set_options(highs, time_limit=highs.getRunTime() + left)
        callbacks = (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt)
        for callback in callbacks * interruptible:
            callback.subscribe(poll)
        if not self.stop.is_set():
            highs.run()
        for callback in callbacks * interruptible:
            callback.unsubscribe(poll)
        if self.stop.is_set():
            raise Stopped
        return highs.getModelStatus()

    def map(self, task: Callable[[_Item], _T], items: Iterable[_Item]) -> list[_T]:
        """`task` for each item, on all workers."""
        pool = ThreadPoolExecutor(self.workers)
        try:
            return list(pool.map(task, items))
        finally:
            pool.shutdown(cancel_futures=True)

    def supervise(self, work: Callable[[], _T]) -> _T:
        """Do `work` on another thread, so that this one can take Ctrl-C at any moment."""
        pool = ThreadPoolExecutor(1)
        with threadpool_limits(1):
            running = pool.submit(work)
            try:
                while not wait([running], timeout=0.2).done:
                    pass
            except BaseException:
                self.stop.set()
                wait([running], timeout=self.tuning.interrupt_seconds)
                raise
            finally:
                pool.shutdown(wait=False)
        return running.result()


def cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def new_highs(**options: float | str) -> highspy.Highs:
    """A silent, single-threaded solver. Use it only on a thread of our own.

    HiGHS fixes the size of its thread pool once for each calling thread, and the user's main
    thread may have chosen another.
    """
    highs = highspy.Highs()
    set_options(highs, output_flag=False, threads=1, **options)
    return highs


def set_options(highs: highspy.Highs, **options: float | str) -> None:
    for name, value in options.items():
        checked(highs.setOptionValue(name, value))


def add_rows(highs: highspy.Highs, matrix: csr_array, lower: np.ndarray, upper: np.ndarray) -> None:
    entries = matrix.nnz, matrix.indptr, matrix.indices, matrix.data
    if (largest := abs(matrix.data).max(initial=0)) >= LARGEST_FACTOR:
        raise Undecided(
            f"HiGHS takes no factor as large as {largest:.3g}, so lower the p_nom, efficiency or "
            "coefficient that has this size. It refused the model"
        )
    checked(highs.addRows(len(lower), lower, upper, *entries))


def has_solution(highs: highspy.Highs) -> bool:
    return highs.getInfo().primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible


def undecided(highs: highspy.Highs, status: highspy.HighsModelStatus) -> Undecided:
    return Undecided(f"HiGHS ended as {highs.modelStatusToString(status)!r}")


def checked(status: highspy.HighsStatus | None) -> None:
    """Raise if HiGHS has refused a call. It says so only in what it returns."""
    if status == highspy.HighsStatus.kError:
        raise Undecided("HiGHS refused a part of the model")
