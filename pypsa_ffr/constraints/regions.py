"""The nadir model that an area uses, and its cuts for each snapshot and event."""

from dataclasses import replace

import numpy as np

from pypsa_ffr.errors import InputError
from pypsa_ffr.nadir import Cuts, NadirModel, NadirProblem, nadir_model
from pypsa_ffr.network.model.area import Area
from pypsa_ffr.network.model.ranges import nadir_problem


def model_for(area: Area, problem: NadirProblem | None = None) -> NadirModel:
    """The area's nadir model: the one that its settings hold, or one built by the method named."""
    method = area.settings.nadir_method
    return nadir_model(problem or _range(area), method) if isinstance(method, str) else method


def regions_for(area: Area) -> tuple[list[Cuts] | None, str]:
    """The area's cuts, as regions of which one must hold, and how far they can be trusted.

    The second is "proven", "tested" or "unchecked". With no nadir limit or no loss, the result is
    (None, ""). The model is fitted for all the network's snapshots, so it serves every window.
    """
    if area.settings.nadir_max is None or (problem := _range(area)).loss[1] == 0:
        return None, ""
    model = model_for(area, problem)
    regions = model.regions(problem, area.demand_left.ravel().clip(*problem.demand))
    ends = [problem.loss[1], problem.inertia[1], *problem.response_max]
    if len(regions) > 1 and not np.isfinite(ends).all():
        raise InputError(
            "nadir_method has several safe leaves, which needs a bounded range; give "
            "extendable providers and contingencies a finite p_nom_max."
        )
    tested = "tested" if model.method == "tree" else "unchecked"
    standing = "proven" if model.certified else tested
    return [_for_services(cuts, problem, area) for cuts in regions], standing


def _range(area: Area) -> NadirProblem:
    """The nadir problem over all the network's snapshots.

    If a model is to be fitted, the range is rounded outwards, so that small edits keep the cuts.
    """
    return nadir_problem(area.whole, widen=isinstance(area.settings.nadir_method, str))


def _for_services(cuts: Cuts, problem: NadirProblem, area: Area) -> Cuts:
    """The cuts on the area's services only, as a window may lack some that other snapshots have."""
    kept = [problem.services.index(service) for service in area.services]
    return replace(cuts, response=cuts.response[..., kept])
