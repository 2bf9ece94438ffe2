"""Read stored nadir models."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from pypsa_ffr.dynamics import only_ramps
from pypsa_ffr.errors import InputError
from pypsa_ffr.nadir.envelope import Envelope
from pypsa_ffr.nadir.fitted import FittedModel
from pypsa_ffr.nadir.from_data.evidence import EvidenceModel
from pypsa_ffr.nadir.model import FORMAT, MOST_BYTES, VERSION, NadirModel
from pypsa_ffr.nadir.problem import NadirProblem
from pypsa_ffr.nadir.ramps.certificate import certify
from pypsa_ffr.nadir.ramps.feature_space import Space, obstacles
from pypsa_ffr.nadir.ramps.outer_bound import OuterModel
from pypsa_ffr.physics import Array

MOST_CUTS = 64
_UPGRADE = "Upgrade pypsa_ffr, or fit the model again."
_REMEDY = "Fit the model and save it again."


def load_model(path: str | os.PathLike[str]) -> NadirModel:
    """Read a model that `save` wrote. A tree's certificate is checked again.

    So an edited file cannot pass as certified. Cuts for named services are fitted planes, and never
    are certified. A newer version, a file over 2 MB, and more than 64 `slopes` are refused.

    The JSON has `format` ("pypsa_ffr nadir model"), `version` (1, or 2 with named services) and
    `method`. A fitted model adds:

    - `problem`: the fields of `NadirProblem`. An open upper end is null, and a named service is
      its `label` and `kind`.
    - `slopes`, for the methods "tree", "pla" and "kmeans": a row a for each cut
      ``a · (M D, R..., d D) >= L'``. With named services, D is `nadir_max` and L' is L.
    - For evidence: `leaves`, with rows ``row · (E, R..., L, demand, 1) >= 0`` for each safe leaf;
      `hull`, with those that all share; `least_demand` in MW; `false_safe_rate`,
      `false_unsafe_rate`, and the number `held_out`.
    """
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
    if (version := data.get("version")) not in range(1, VERSION + 1):
        raise InputError(
            f"The nadir model has format version {version!r}, and this release reads up to version "
            f"{VERSION}. {_UPGRADE}"
        )
    try:
        model = _build(data)
    except KeyError as error:
        raise InputError(f"The nadir model lacks the field {error}. {_REMEDY}") from error
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"The nadir model is damaged: {str(error).rstrip('.')}. {_REMEDY}"
        ) from error
    if version != (known := model.to_dict()["version"]):
        raise InputError(
            f"The nadir model has format version {version!r}, and this release reads such a model "
            f"as version {known}. {_UPGRADE}"
        )
    return model


def _build(data: dict[str, Any]) -> NadirModel:
    match data["method"]:
        case "envelope":
            return Envelope()
        case "outer":
            return OuterModel()
        case "tree" | "pla" | "kmeans":
            return _fitted(data, NadirProblem.from_dict(data["problem"]))
        case "evidence":
            return _evidence(data, NadirProblem.from_dict(data["problem"]))
        case method:
            raise ValueError(f"the method {method!r} is unknown")


def _fitted(data: dict[str, Any], problem: NadirProblem) -> NadirModel:
    slopes, is_tree = _rows(data["slopes"], len(problem.services) + 2), data["method"] == "tree"
    if len(slopes) > MOST_CUTS:
        raise ValueError(f"it has {len(slopes)} cuts, and {MOST_CUTS} is the most")
    if not only_ramps(problem.services):
        return FittedModel(problem, slopes, data["method"])
    if reasons := obstacles(problem, data["method"]):
        raise ValueError("; ".join(reasons))
    if is_tree and not certify(Space.of(problem), slopes):
        raise ValueError("its cuts fail the safety certificate")
    return FittedModel(problem, slopes, data["method"], certified=is_tree)


def _evidence(data: dict[str, Any], problem: NadirProblem) -> EvidenceModel:
    width = len(problem.services) + 4
    if not data["leaves"]:
        raise ValueError("it has no safe leaf")
    return EvidenceModel(
        problem,
        leaves=tuple(_rows(leaf, width) for leaf in data["leaves"]),
        hull=_rows(data["hull"], width),
        least_demand=float(data["least_demand"]),
        false_safe_rate=float(data["false_safe_rate"]),
        false_unsafe_rate=float(data["false_unsafe_rate"]),
        held_out=int(data["held_out"]),
    )


def _rows(rows: list[list[float]], width: int) -> Array:
    if any(len(row) != width for row in rows) or not np.isfinite(np.array(rows, float)).all():
        raise ValueError(f"each of its cuts needs {width} finite numbers")
    return np.array(rows, dtype=float).reshape(-1, width)
