"""What the libraries log during many solves: gathered, so that each warning is said once."""

import logging
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from pypsa_ffr.network.checks import doubts

Heard: TypeAlias = list[tuple[str, str]]  # the logger's name and the message

OURS = "pypsa_ffr"


class _Listener(logging.Handler):
    def __init__(self, heard: Heard) -> None:
        super().__init__(logging.WARNING)
        self.heard = heard

    def emit(self, record: logging.LogRecord) -> None:
        if record.name != doubts.__name__:  # every result has these in its own doubts
            self.heard.append((record.name, record.getMessage()))


@contextmanager
def overheard(apart: bool = False) -> Iterator[Heard]:
    """Gather the warnings of PyPSA, linopy and this package in place of logging them.

    An outer call hears them too, unless they are kept `apart`.
    """
    heard: Heard = []
    listener, loggers = _Listener(heard), [*map(logging.getLogger, ("pypsa", "linopy", OURS))]
    before = [(logger.level, logger.propagate, logger.handlers) for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.WARNING)
        outer = [handler for handler in logger.handlers if isinstance(handler, _Listener)] * (
            not apart
        )
        logger.propagate, logger.handlers = False, [*outer, listener]
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", category=FutureWarning, module=r"(pypsa|linopy)\.")
            yield heard
    finally:
        for logger, (level, propagate, handlers) in zip(loggers, before, strict=True):
            logger.setLevel(level)
            logger.propagate, logger.handlers = propagate, handlers


def say_once(heard: Iterable[tuple[str, str]], said: set[str]) -> None:
    """Log each message that is not yet in `said`, under the name that it was heard from."""
    for name, message in heard:
        if message not in said:
            said.add(message)
            logging.getLogger(name).warning("%s", message)
