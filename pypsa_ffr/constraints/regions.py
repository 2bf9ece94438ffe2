"""The nadir model that an area uses, and its cuts for each snapshot and event."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pypsa_ffr.dynamics import Block
from pypsa_ffr.dynamics.services import always_helps, kinds_of, only_ramps
from pypsa_ffr.errors import InputError
from pypsa_ffr.nadir import Cuts, Envelope, NadirModel, NadirProblem, model_from_dict, nadir_model
from pypsa_ffr.nadir.closed_loop.surface import Surface
from pypsa_ffr.nadir.cuts import cuts_from_slopes, with_least_inertia
from pypsa_ffr.nadir.fitted import FittedModel
from pypsa_ffr.network import stored
from pypsa_ffr.network.model.area import Area
from pypsa_ffr.network.model.ranges import nadir_problem
from pypsa_ffr.network.tables import divide


class Region(NamedTuple):
    """Cuts that must all hold, for each row of `area.demand_left`."""

    cuts: Cuts
    per_shed: np.ndarray  # (row, cut): what each MW of shed load takes from the cut's constant


def model_for(area: Area, problem: NadirProblem | None = None) -> NadirModel:
    """The area's nadir model: the one that its settings hold, or one built by the method named."""
    method = area.settings.nadir_method
    return nadir_model(problem or _range(area), method) if isinstance(method, str) else method


def is_learned(area: Area) -> bool:
    """Whether `solve` learns this direction's nadir cuts: it has kinds, and no method is named."""
    settings = area.settings
    is_free = settings.nadir_method == "auto" and bool(settings.nadir_max)
    return is_free and not only_ramps(area.whole.services)


def is_rugged(area: Area) -> bool:
    """Whether a block ends.

    More of it helps the first dip and harms the second, so the limit is far from convex. Tangents
    may then settle on a poor local optimum.
    """
    kinds = kinds_of(area.services, 0.0)
    return any(isinstance(kind, Block) and not always_helps(kind) for kind in kinds)


def hook_slopes(area: Area) -> np.ndarray:
    """The slopes of the hook's cuts for kinds, on the services that `area` has."""
    model = model_for(area)
    assert isinstance(model, FittedModel)
    return model.slopes[:, [0, *(1 + model.problem.services.index(s) for s in area.services), -1]]


def learned_model(area: Area) -> NadirModel | None:
    """The cuts that `solve` last learned on this network; None unless they hold for `area`."""
    data = stored.learned(area.tables.n).get(area.settings.name)
    if data is None or not is_learned(area):
        return None
    model, problem = model_from_dict(data), nadir_problem(area)
    try:
        model.regions(problem, problem.demand)
    except InputError:
        return None
    return model


def regions_for(area: Area, learn: bool = False) -> tuple[list[Region] | None, str]:
    """The area's cuts, as regions of which one must hold, and how far they can be trusted.

    The second is "proven", "tested" or "unchecked". With no nadir limit or no loss, the result is
    (None, ""). The model is fitted for all the network's snapshots, so it serves every window.
    With `learn`, cuts that `solve` can learn are left out.
    """
    if area.settings.nadir_max is None or (problem := _range(area)).loss[1] == 0:
        return None, ""
    if learn and is_learned(area):
        return [_exact_cuts(area, problem)], "tested"
    model = model_for(area, problem)
    demand = area.demand_left.ravel().clip(*problem.demand)
    if not (covers_shedding := _covers(model, problem)):
        problem = replace(problem, demand=(area.whole.demand_left.min(), problem.demand[1]))
    regions = model.regions(problem, demand)
    ends = [problem.loss[1], problem.inertia[1], *problem.response_max]
    if len(regions) > 1 and not np.isfinite(ends).all():
        raise InputError(
            "nadir_method has several safe leaves, which needs a bounded range; give "
            "extendable providers and contingencies a finite p_nom_max."
        )
    tested = "tested" if model.method == "tree" else "unchecked"
    standing = "proven" if model.certified else tested
    per_shed = partial(_per_shed, model, problem, demand, covers_shedding)
    return [
        Region(_for_services(cuts, problem, area), per_shed(cuts)) for cuts in regions
    ], standing


def _exact_cuts(area: Area, problem: NadirProblem) -> Region:
    """The part of the limit that is linear: the drop settles within it, and there is inertia."""
    surface = Surface(kinds_of(area.services, problem.deadband), problem.nadir_max)
    demand = area.demand_left.ravel()
    cuts = cuts_from_slopes(replace(problem, deadband=0), surface.settled[None], demand)
    cuts = with_least_inertia(problem, cuts)
    return Region(cuts, divide(cuts.constant, demand[:, None]))


def _covers(model: NadirModel, problem: NadirProblem) -> bool:
    """Whether the model's cuts are proportional to demand, down to what shedding may leave."""
    if isinstance(model, FittedModel):
        return model.problem.demand[0] <= problem.demand[0]
    return isinstance(model, Envelope)


def _per_shed(
    model: NadirModel, problem: NadirProblem, demand: np.ndarray, covers: bool, cuts: Cuts
) -> np.ndarray:
    if covers:
        return divide(cuts.constant.clip(0), demand[:, None])
    if model.method == "outer":  # a relaxation stays one if it overstates the damping
        return np.zeros(cuts.constant.shape)
    # Shed load would have fallen by no more than it does at the limit, so that counts as loss.
    return (-cuts.loss).clip(0) * problem.damping * problem.nadir_max


def _range(area: Area) -> NadirProblem:
    """The nadir problem over all the network's snapshots.

    If a model is to be fitted, the range is rounded outwards, so that small edits keep the cuts.
    """
    return nadir_problem(area.whole, widen=isinstance(area.settings.nadir_method, str))


def _for_services(cuts: Cuts, problem: NadirProblem, area: Area) -> Cuts:
    """The cuts on the area's services only, as a window may lack some that other snapshots have."""
    kept = [problem.services.index(service) for service in area.services]
    return replace(cuts, response=cuts.response[..., kept])
