"""What a lower bound rests on, where the model's rows are not the frequency limits themselves."""

from pypsa_ffr.constraints.limits import nadir_constraints, settling_constraints
from pypsa_ffr.hooks import Chain
from pypsa_ffr.solver.build import Built

TANGENTS = "tangents to the simulated nadir limit, which is not quite convex"
LOCAL = "a local optimum, as a block that ends makes that limit far from convex"
CUTS = "the nadir cuts, which may refuse a secure schedule"
GAIN = "the gain limit, which is cautious"
GRID = "cuts from the model of the grid, which touch a limit that is not convex"


def premises(built: Built, hooks: Chain) -> tuple[str, ...]:
    """Phrases for `Solution.bound_rests_on`."""
    learned = {points.builder.area for points in built.points if points.is_open}
    found = {LOCAL for points in built.points if points.is_rugged}
    found |= {GRID for area in hooks.areas if area.on_grid}
    for area in hooks.areas:
        for way in (area, area.mirrored()):
            if way.name in learned:
                found.add(TANGENTS)
            elif way.nadir_method != "outer" and nadir_constraints(built.model, way.name):
                found.add(CUTS)
            if settling_constraints(built.model, way.name):
                found.add(GAIN)
    return tuple(phrase for phrase in (TANGENTS, LOCAL, CUTS, GAIN, GRID) if phrase in found)
