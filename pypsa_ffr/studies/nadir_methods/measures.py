"""Swapping the nadir method of a hook, and measuring its cuts in a solved model."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TypeAlias

import linopy
import numpy as np
import pandas as pd

from pypsa_ffr.constraints.builder import scoped
from pypsa_ffr.constraints.limits import PREFIX, nadir_constraints
from pypsa_ffr.errors import InputError
from pypsa_ffr.hooks import Chain
from pypsa_ffr.nadir import NadirModel
from pypsa_ffr.results.binding import is_tight, slacks_of
from pypsa_ffr.results.report import Report

Method: TypeAlias = str | NadirModel
Methods: TypeAlias = Method | Iterable[Method] | Mapping[str, Method]


def by_name(methods: Methods) -> dict[str, Method]:
    """`methods` as a dict by label. They may be names, fitted models, or such a mapping."""
    if isinstance(methods, Mapping):
        pairs = [(str(label), method) for label, method in methods.items()]
    else:
        is_many = isinstance(methods, Iterable) and not isinstance(methods, str)
        listed: list = list(methods) if is_many else [methods]  # type: ignore[arg-type]
        pairs = [(str(getattr(method, "method", method)), method) for method in listed]
    if not pairs or len(dict(pairs)) < len(pairs):
        raise InputError(
            f"methods has the names {[label for label, _ in pairs]}; give one or more, each once. "
            "A mapping of labels to methods tells two fitted models apart."
        )
    return dict(pairs)


def with_method(hooks: Chain, method: Method) -> Chain:
    """`hooks` with `method` in every area."""
    if all(area.nadir_max is None for area in hooks.areas):
        raise InputError("nadir_max is None, so there are no nadir methods to compare; set it.")
    return hooks.with_areas(lambda area: replace(area, nadir_method=method))


def measure_cuts(model: linopy.Model, reports: Mapping[str, Report]) -> pd.Series:
    """Counts that add up over solves; `cut_figures` turns their sum into means."""
    counts = dict.fromkeys(("cuts", "extra_binaries", "binding", "error", "unused"), 0.0)
    for name, report in reports.items():
        if (limit := report.settings.nadir_max) is None:
            continue
        slacks = slacks_of(model, nadir_constraints(model, name), len(report.table))
        binds = is_tight(slacks, report.table)
        unused = 1 - report.table["nadir"].to_numpy()[binds] / limit
        counts["cuts"] += np.isfinite(slacks).sum()
        counts["binding"] += binds.sum()
        counts["error"] += abs(unused).sum()
        counts["unused"] += unused.sum()
        if (leaves := scoped(f"{PREFIX}-nadir-leaf", name)) in model.variables:
            counts["extra_binaries"] += model.variables[leaves].size
    return pd.Series({**counts, "snapshots": len(report.table)})


def cut_figures(counts: pd.Series) -> dict[str, float]:
    """Means from the summed `counts`. One over binding snapshots is NaN if there are none."""
    binding = counts["binding"] or np.nan
    return {
        "cuts": counts["cuts"] / counts["snapshots"],
        "extra_binaries": int(counts["extra_binaries"]),
        "binding_share": counts["binding"] / counts["snapshots"],
        "mean_error": counts["error"] / binding,
        "mean_unused": counts["unused"] / binding,
    }
