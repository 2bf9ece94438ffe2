"""The interface of every nadir method."""

import json
import os
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

from numpy.typing import ArrayLike

from pypsa_ffr.dynamics import only_ramps
from pypsa_ffr.errors import InputError
from pypsa_ffr.files import atomic_path
from pypsa_ffr.nadir.cuts import Cuts
from pypsa_ffr.nadir.problem import NadirProblem

FORMAT = "pypsa_ffr nadir model"
# Version 2 adds named services. A model with none is written as version 1.
VERSION = 2
MOST_BYTES = 2_000_000


@runtime_checkable
class NadirModel(Protocol):
    """Turns a nadir limit into linear cuts."""

    @property
    def method(self) -> str:
        """The method's name."""

    @property
    def certified(self) -> bool:
        """Whether it is proven that no accepted point in range breaks the limit."""

    def regions(self, problem: NadirProblem, demand: ArrayLike) -> list[Cuts]:
        """Cuts for each row's demand (MW). A point is accepted if any one region accepts it.

        Raises `InputError` if the model does not hold for `problem`.
        """

    def to_dict(self) -> dict[str, Any]:
        """The model as plain JSON, for `model_from_dict`."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON, for `load_model`. The file is replaced whole or not at all."""
        path = Path(path)
        text = json.dumps(self.to_dict(), indent=1, allow_nan=False) + "\n"
        if len(text) > MOST_BYTES:
            raise InputError(
                f"The nadir model takes {len(text):,} bytes, and {MOST_BYTES:,} is the most that "
                "can be loaded. Fit a tree with a smaller max_depth."
            )
        try:
            with atomic_path(path) as draft:
                draft.write_text(text, "utf-8", newline="\n")
        except OSError as error:
            raise InputError(
                f"Cannot write the nadir model to {path}: {error.strerror}. "
                "Name a file in a writable folder."
            ) from error


def header(method: str, problem: NadirProblem | None = None) -> dict[str, Any]:
    """The fields that every stored model starts with."""
    version = 1 if problem is None or only_ramps(problem.services) else VERSION
    return {"format": FORMAT, "version": version, "method": method}
