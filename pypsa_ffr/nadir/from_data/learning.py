"""Learn the secure set from a log of operating points, or from a simulator."""

from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from pypsa_ffr.errors import InputError, listing, raise_faults, suggestion
from pypsa_ffr.nadir.from_data.evidence import EvidenceModel
from pypsa_ffr.nadir.from_data.slope_tree import Mask, SlopeTree
from pypsa_ffr.nadir.problem import NadirProblem
from pypsa_ffr.physics import Array

Simulator = Callable[[pd.DataFrame], ArrayLike]

LEAST_PER_CLASS = 10


def learn_nadir(
    evidence: pd.DataFrame | Simulator,
    problem: NadirProblem,
    *,
    tree: SlopeTree | None = None,
    samples: int = 20_000,
    held_out: float = 0.25,
    seed: int = 0,
) -> EvidenceModel:
    """Fit a slope tree to your own labels. The result is evidence, not a certificate.

    It needs ten secure and ten insecure points. The model refuses a point that is weaker than
    every secure training point: in inertia, response or loss, or in the standardised sum of any
    two or of all, demand included. Demand below the lowest in the evidence raises `InputError`.

    Parameters
    ----------
    evidence : DataFrame or callable
        A table with the columns ``inertia`` (MW·s left after the loss), ``secure``, and the MW of
        each service under its label (or ``response``, if there is one service). ``loss`` (MW) is
        needed if the problem's loss varies; ``demand`` (MW) is optional. A callable takes a
        table with all of these but ``secure``, and returns a boolean for each row.
    problem : NadirProblem
        The settings that the labels stand for, and the range that the model may be used on.
    tree : SlopeTree, optional
        The estimator to fit a copy of; by default ``SlopeTree(min_purity=0.95)``.
    samples : int
        Number of points to give a callable, drawn from the problem's range.
    held_out : float
        Share of each class that is kept out of training, to measure the error rates.
    """
    if not 0 < held_out <= 0.5:
        raise InputError(f"held_out is {held_out!r}; give a share above 0, up to 0.5.")
    rng = np.random.default_rng(seed)
    table = _simulate(evidence, problem, samples, rng) if callable(evidence) else evidence
    points, secure = _read(table, problem)
    test = _hold_out(secure, held_out, rng)
    fitted = SlopeTree(min_purity=0.95) if tree is None else clone(tree)
    leaves = fitted.fit(points[~test], secure[~test]).positive_leaves()
    if not leaves:
        raise InputError(
            f"No leaf of the tree is {fitted.min_purity:.0%} secure, so it would accept nothing. "
            "Check the labels, or pass a SlopeTree with more max_depth or less min_purity."
        )
    hull = _hull(points[secure & ~test])
    accepted = _inside(hull, points) & fitted.predict(points)
    return EvidenceModel(
        problem,
        leaves=tuple(map(_scaled, leaves)),
        hull=_scaled(hull),
        least_demand=float(points[:, -1].min()),
        false_safe_rate=float(accepted[test & ~secure].mean()),
        false_unsafe_rate=float((~accepted[test & secure]).mean()),
        held_out=int(test.sum()),
    )


def _simulate(
    simulator: Simulator, problem: NadirProblem, samples: int, rng: np.random.Generator
) -> pd.DataFrame:
    most = zip(problem.services, problem.response_max, strict=True)
    ranges = {"inertia": problem.inertia, **{service.label: (0, top) for service, top in most}}
    ranges |= {"loss": problem.loss, "demand": problem.demand}
    raise_faults(
        f"The range of {name} is {ends}; a simulator needs a finite range to draw points from."
        for name, ends in ranges.items()
        if ends[1] == np.inf
    )
    if not isinstance(samples, int) or samples < 2 * LEAST_PER_CLASS:
        raise InputError(f"samples is {samples!r}; give {2 * LEAST_PER_CLASS} or more.")
    low, high = np.array(list(ranges.values())).T
    # Some draws land on the faces of the range, so that the evidence reaches them.
    shares = np.clip(rng.uniform(-0.02, 1.02, (samples, len(ranges))), 0, 1)
    table = pd.DataFrame(low + shares * (high - low), columns=list(ranges))
    if len(problem.services) == 1:
        table["response"] = table[problem.services[0].label]
    labels = np.asarray(simulator(table.copy()))
    if labels.shape != (samples,):
        raise InputError(
            f"The simulator returned shape {labels.shape} for {samples} points; "
            "return one boolean for each row."
        )
    return table.assign(secure=labels)


def _read(table: pd.DataFrame, problem: NadirProblem) -> tuple[Array, Mask]:
    """Points as (inertia, *response, loss, demand), and their labels."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"evidence is a {type(table).__name__}; give a DataFrame or a callable.")
    services = [service.label for service in problem.services]
    if len(services) == 1 and services[0] not in table:
        services = ["response"]
    defaults = {"demand": 0.0}
    if problem.loss[0] == problem.loss[1]:
        defaults["loss"] = problem.loss[0]
    table = table.assign(**{name: value for name, value in defaults.items() if name not in table})
    columns = ["inertia", *services, "loss", "demand"]
    raise_faults(fault for name in [*columns, "secure"] for fault in _column_faults(table, name))
    return table[columns].to_numpy(dtype=float), table["secure"].to_numpy(dtype=bool)


def _column_faults(table: pd.DataFrame, name: str) -> Iterator[str]:
    if (count := list(table.columns).count(name)) != 1:
        hint = "" if count else suggestion(name, table.columns)
        yield f"The evidence needs one column {name!r}, and has {count}.{hint}"
        return
    values = pd.to_numeric(table[name], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if name == "secure":
        valid, wanted = np.isin(values, [0, 1]), "True or False"
        valid &= not pd.api.types.is_string_dtype(table[name])
    else:
        valid, wanted = np.isfinite(values) & (values >= 0), "a finite number, 0 or more"
    if not valid.all():
        rows = listing(table.index[~valid])
        yield f"The evidence's {name!r} must be {wanted}; fix or drop the rows {rows}."
    elif name == "secure" and min(values.sum(), (1 - values).sum()) < LEAST_PER_CLASS:
        yield (
            f"The evidence has {values.sum():.0f} secure and {(1 - values).sum():.0f} insecure "
            f"points; give at least {LEAST_PER_CLASS} of each."
        )


def _hold_out(secure: Mask, share: float, rng: np.random.Generator) -> Mask:
    test = np.zeros(len(secure), dtype=bool)
    for rows in (np.flatnonzero(secure), np.flatnonzero(~secure)):
        test[rng.permutation(rows)[: int(np.ceil(share * len(rows)))]] = True
    return test


def _hull(secure: Array) -> Array:
    """Conditions that refuse points weaker than every secure one.

    Weaker means less inertia, response or demand, or more loss: in one of them, in the
    standardised sum of any two, or in the sum of all.
    """
    size, spread = secure.shape[1], secure.std(axis=0)
    varying = np.flatnonzero(np.ptp(secure, axis=0) > 1e-9 * secure.max(axis=0))
    # Demand is not a decision, so it gets no condition of its own: `least_demand` guards it.
    normals = list(np.eye(size)[:-1])
    for group in sorted({*combinations(varying, 2), tuple(varying)}):
        if len(group) > 1:
            normals.append((np.eye(size)[list(group)] / spread[list(group), None]).sum(axis=0))
    signed = np.array(normals) * np.where(np.arange(size) == size - 2, -1, 1)
    return np.column_stack([signed, -(secure @ signed.T).min(axis=0)])


def _inside(planes: Array, points: Array) -> Mask:
    return np.asarray((points @ planes[:, :-1].T + planes[:, -1] >= 0).all(axis=1))


def _scaled(planes: Array) -> Array:
    """The same conditions, with a largest slope of 1."""
    return planes / abs(planes[:, :-1]).max(axis=1, keepdims=True)
