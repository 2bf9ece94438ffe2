"""From arguments to an exit status."""

import sys
import traceback
from argparse import Namespace
from collections.abc import Sequence
from enum import IntEnum
from importlib import import_module

from pypsa_ffr.cli import console
from pypsa_ffr.cli.parser import parse
from pypsa_ffr.errors import InputError, MissingExtraError, SimulationError, SolveError


class Exit(IntEnum):
    SECURE = 0
    INSECURE = 1
    BAD_INPUT = 2  # as argparse has it
    FAILED = 3
    INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    console.tolerate_any_encoding()
    with console.outliving_readers():
        return _execute(parse(argv))


def _execute(args: Namespace) -> int:
    try:
        with console.logging_for(args.verbose):
            secure = import_module(f"pypsa_ffr.cli.{args.command}").execute(args)
    except (Exception, KeyboardInterrupt) as error:
        if args.traceback:
            traceback.print_exc()
        status, message = _explain(error)
        print(f"pypsa-ffr: {message}", file=sys.stderr)
        return int(status)
    return int(Exit.SECURE if secure else Exit.INSECURE)


def _explain(error: BaseException) -> tuple[Exit, str]:
    if isinstance(error, KeyboardInterrupt):
        return Exit.INTERRUPTED, "interrupted."
    if isinstance(error, InputError):
        return Exit.BAD_INPUT, f"error: {console.with_options(str(error))}"
    if isinstance(error, SolveError):
        return Exit.INSECURE, f"no secure schedule: {console.with_options(str(error))}"
    if isinstance(error, MissingExtraError | SimulationError):
        return Exit.FAILED, f"failed: {error}"
    if isinstance(error, MemoryError):
        return Exit.FAILED, "out of memory. Try fewer --days or --workers."
    return Exit.FAILED, f"failed: {type(error).__name__}: {error}\n--traceback shows where."
