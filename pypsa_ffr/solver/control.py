"""Stopping and progress, shared by all threads of one solve."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field

import highspy


class Stopped(Exception):
    """The solve was told to stop."""


@dataclass(frozen=True)
class Control:
    gap: float
    advance: Callable[[float], object]  # called with the number of snapshots just done
    stop: threading.Event = field(default_factory=threading.Event)

    def run(self, highs: highspy.Highs, interruptible: bool = False) -> highspy.HighsModelStatus:
        """Run HiGHS. Polling for a stop from inside costs time, so only long runs do it."""

        def poll(event: highspy.HighsCallbackEvent) -> None:
            event.interrupt(self.stop.is_set())

        callbacks = (highs.cbSimplexInterrupt, highs.cbMipInterrupt) if interruptible else ()
        for callback in callbacks:
            callback.subscribe(poll)
        if not self.stop.is_set():
            highs.run()
        for callback in callbacks:
            callback.unsubscribe(poll)
        if self.stop.is_set():
            raise Stopped
        return highs.getModelStatus()


def new_highs(**options: float | str) -> highspy.Highs:
    """A silent, single-threaded solver. Use it only on a thread of our own.

    HiGHS fixes the size of its thread pool once for each calling thread, and the user's main
    thread may have chosen another.
    """
    highs = highspy.Highs()
    highs.silent()
    for name, value in {"threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    return highs
