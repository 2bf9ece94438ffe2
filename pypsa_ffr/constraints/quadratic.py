"""Quadratic costs as tangents, since HiGHS solves no mixed-integer quadratic problem.

This is an outer approximation: a *stand-in* variable takes the place of x², and lies above tangents
to it. For a committable unit they are perspective cuts: each tangent's offset is scaled by the
status, which is exact when the unit is off and tightens the relaxation.
"""

from collections.abc import Iterator
from itertools import zip_longest

import linopy
import numpy as np
import pandas as pd

from pypsa_ffr.constraints.builder import (
    QUADRATIC,
    Builder,
    has_integers,
    in_order,
    name_axis,
    scoped,
)
from pypsa_ffr.constraints.objective import Objective
from pypsa_ffr.constraints.terms import Terms
from pypsa_ffr.network.tables import Tables, anywhere, divide, times

# The most by which tangents understate an asset's cost, as a share of that cost.
TOLERANCE = 9e-4
# Tangents reach to at most this many times the peak demand.
WIDEST_RANGE = 10
# Below this share of an asset's range (or of the peak demand, if less), the error stops shrinking.
SMALLEST_SHARE = 0.01
# A continuous model with fewer variables keeps its squares; HiGHS stalls on large ones.
LARGEST_EXACT_MODEL = 2000

PREFIX = QUADRATIC
_COSTED = (
    ("Generator", "p"),
    ("Link", "p"),
    ("Process", "p"),
    ("StorageUnit", "p_dispatch"),
    ("Store", "p"),
    *((component, "response") for component in ("Generator", "StorageUnit", "Link", "Load")),
)


def needs_tangents(builder: Builder) -> bool:
    """Whether HiGHS cannot take the squares: the model has commitment or integers, or is large."""
    model = builder.model
    has_commitment = any(name.endswith("-status") for name in model.variables)
    return has_commitment or has_integers(model) or model.nvars > LARGEST_EXACT_MODEL


def add_tangents(builder: Builder, objective: Objective) -> None:
    """Replace the squares of dispatch and response in the objective."""
    for component, attr in _COSTED:
        name = f"{component}-{attr}"
        if name not in builder.model.variables or not objective.is_quadratic:
            continue
        names = builder.model.variables[name].indexes["name"]
        weight = objective.take_squares(builder.labels(name, names))
        if (costed := anywhere(weight > 0)).any():
            _replace(builder, objective, component, attr, names[costed], weight[..., costed])


def _replace(
    builder: Builder,
    objective: Objective,
    component: str,
    attr: str,
    names: pd.Index,
    weight: np.ndarray,
) -> None:
    """Add stand-ins and tangents for the costs `weight × x²` of one variable of some assets."""
    tables, labels = builder.tables, builder.labels(f"{component}-{attr}", names)
    status = builder.labels(f"{component}-status", names)
    # A status that is fractional or counts modules would change the cost, not just switch it off.
    switched = (status >= 0) & (tables.read(component, "p_nom_mod", names) == 0)
    switched &= builder.is_integer(f"{component}-status")
    on = Terms.of(status) * switched + ~switched
    idle = objective.slopes(status) * switched * (attr != "response")
    peak = _peak_demand(tables)
    bounds = _bounds(builder, component, attr, names)
    low, high = (bound.clip(-WIDEST_RANGE * peak, WIDEST_RANGE * peak) for bound in bounds)

    def least(values: np.ndarray) -> np.ndarray:
        return np.where(weight > 0, values, np.inf).min(axis=(0, 1))

    curves = zip(
        least(low),
        -least(-high),
        least(divide(objective.slopes(labels), weight)).clip(0),
        least(divide(idle, weight)).clip(0),
        strict=True,
    )
    ragged = (touching_points(*curve, peak) for curve in curves)
    points = np.array(list(zip_longest(*ragged, fillvalue=np.nan)), float).T
    used, points = ~np.isnan(points), np.nan_to_num(points)

    # Dividing by the largest point keeps the stand-in and its rows on the scale of MW.
    scale = np.maximum(abs(points).max(axis=1), 1e-3)
    name, axes = f"{PREFIX}-{component}-{attr}", name_axis(names)
    stand_in = builder.variable(scoped(name, builder.area), axes, mask=weight > 0)
    attrs = builder.model.variables[scoped(name, builder.area)].attrs
    attrs.update(square_of=f"{component}-{attr}", scale=scale.tolist())
    tangents = Terms.of(labels).with_axis() * (2 * points) - on.with_axis() * points**2
    above = stand_in.with_axis() - tangents * (1 / scale[:, None])
    axes.append(pd.RangeIndex(points.shape[1], name="tangent"))
    builder.constrain(f"{name}-tangent", above, ">=", axes, used & (weight > 0)[..., None])
    objective.add(stand_in * (weight * scale))


def _bounds(
    builder: Builder, component: str, attr: str, names: pd.Index
) -> tuple[np.ndarray, np.ndarray]:
    """The range of a variable in MW while its asset is on."""
    tables = builder.tables

    def read(attr: str) -> np.ndarray:
        return tables.read(component, attr, names)

    if attr == "response":
        upper = builder.model.variables[f"{component}-response"].upper.sel(name=names)
        return np.zeros(1), upper.max([dim for dim in upper.dims if dim != "name"]).to_numpy()
    if component == "Store":
        return np.full(1, -np.inf), np.full(1, np.inf)
    extendable = read("p_nom_extendable") > 0
    capacity = np.where(extendable, read("p_nom_max"), read("p_nom"))
    low = times(capacity, read("p_min_pu") * (attr == "p"))
    is_fractional = (read("committable") > 0) & (not builder.is_integer(f"{component}-status"))
    shrinks = extendable | (read("p_nom_mod") > 0) | is_fractional
    return np.where(shrinks, np.minimum(low, 0), low), times(capacity, read("p_max_pu"))


def _peak_demand(tables: Tables) -> float:
    """MW; 1 GW in a network without Loads."""
    return float(abs(tables.read("Load", "p_set", tables.names("Load"))).sum(-1).max()) or 1e3


def touching_points(
    low: float, high: float, slope: float, offset: float, peak: float
) -> list[float]:
    """Where tangents to x² keep its error within `TOLERANCE` of x² + slope·|x| + offset."""
    if low < 0:
        mirrored = touching_points(max(-high, 0), -low, 0.0, offset, peak)
        ahead = touching_points(0, high, slope, offset, peak) if high > 0 else []
        return [-point for point in mirrored] + ahead
    floor = TOLERANCE * (SMALLEST_SHARE * min(high, peak)) ** 2
    points: list[float] = []
    covered = low
    while covered < high or not points:
        # A tangent at a distance r from x is r² short there.
        reach = np.sqrt(max(TOLERANCE * (covered**2 + slope * covered + offset), floor))
        points.append(min(covered + reach, high))
        covered += 2 * reach
    return points


def understated_cost(model: linopy.Model) -> float:
    """What the tangents leave out of the objective at the model's solution."""
    return float(sum(missing.sum() for _, missing in understated(model)))


def understated(model: linopy.Model) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each stand-in: its labels, and what each leaves out of the objective."""
    objective = Objective(model)
    for _, stand_in in model.variables.items():
        if "square_of" in stand_in.attrs:
            labels = in_order(stand_in.labels)
            x = model.variables[str(stand_in.attrs["square_of"])].solution
            x = in_order(x.sel(name=stand_in.labels.indexes["name"]))
            missing = x**2 / np.array(stand_in.attrs["scale"]) - in_order(stand_in.solution)
            yield (
                labels[labels >= 0],
                np.nan_to_num(objective.slopes(labels) * missing)[labels >= 0],
            )
