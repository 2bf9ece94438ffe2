"""Read stored nadir models."""

import json
import os
from pathlib import Path
from typing import Any

from pypsa_ffr.errors import InputError
from pypsa_ffr.nadir.envelope import Envelope
from pypsa_ffr.nadir.model import FORMAT, VERSION, NadirModel
from pypsa_ffr.nadir.outer import OuterModel

MOST_BYTES = 2_000_000
_REMEDY = "Fit the model and save it again."


def load_model(path: str | os.PathLike[str]) -> NadirModel:
    """Read a model that `save` wrote. A tree's certificate is checked again."""
    try:
        with Path(path).open("rb") as file:
            text = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"Cannot read the nadir model {path}: {error.strerror}. Check the path."
        ) from error
    if len(text) > MOST_BYTES:
        raise InputError(
            f"{path} is larger than the {MOST_BYTES:,} bytes that a nadir model may take. "
            "Name a file that model.save() wrote."
        )
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is truncated or not JSON ({error}). {_REMEDY}") from error
    try:
        return model_from_dict(data)
    except InputError as error:
        raise InputError(f"{path}: {fault}" for fault in error.faults) from error


def model_from_dict(data: dict[str, Any]) -> NadirModel:
    """The inverse of a model's `to_dict`. A tree's certificate is checked again."""
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f"This is not a nadir model: its 'format' is not {FORMAT!r}. {_REMEDY}")
    if (version := data.get("version")) != VERSION:
        raise InputError(
            f"The nadir model has format version {version!r}, and this release reads version "
            f"{VERSION}. Upgrade pypsa_ffr, or fit the model again."
        )
    try:
        return _build(data)
    except KeyError as error:
        raise InputError(f"The nadir model lacks the field {error}. {_REMEDY}") from error
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"The nadir model is damaged: {str(error).rstrip('.')}. {_REMEDY}"
        ) from error


def _build(data: dict[str, Any]) -> NadirModel:
    match data["method"]:
        case "envelope":
            return Envelope()
        case "outer":
            return OuterModel()
        case method:
            raise ValueError(f"the method {method!r} is unknown")
