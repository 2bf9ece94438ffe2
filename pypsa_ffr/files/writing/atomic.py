"""Writing a file or a folder whole, or not at all."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from pypsa_ffr.errors import InputError


@contextmanager
def atomic_path(path: str | PathLike[str]) -> Iterator[Path]:
    """Give a temporary path that replaces `path` only if the block succeeds.

    The temporary path has the same name, in a hidden folder beside `path`. The block
    may make a file or a folder there. A folder that is not empty is never replaced.
    """
    target = Path(path).expanduser().resolve()
    if target.is_dir() and any(target.iterdir()):
        raise InputError(f"Cannot write {path}: it is a folder that is not empty.")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".partial-", dir=target.parent))
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from error
    try:
        yield scratch / target.name
        if target.is_dir() and (scratch / target.name).is_dir():
            target.rmdir()
        (scratch / target.name).replace(target)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
