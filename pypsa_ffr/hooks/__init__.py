"""What PyPSA calls as `extra_functionality`, once it has built its model.

`areas` adds the limits of synchronous areas: it checks the network, fits the nadir cuts, and has
`constraints` write the rows. `chaining` joins several hooks into one, and `diagnosis` solves with
soft limits to show which cannot be met. Here an area is its `Settings`; `FrequencySecurity`, in
`security`, is the user's handle on them. See docs/networks.md.
"""

from typing import Any

import pypsa

from pypsa_ffr.constraints.builder import Builder
from pypsa_ffr.constraints.objective import Objective
from pypsa_ffr.constraints.periods import note_period_weights
from pypsa_ffr.constraints.quadratic import add_tangents
from pypsa_ffr.hooks.areas import Snapshots, apply_areas, fingerprint
from pypsa_ffr.hooks.chaining import Chain, Hook, chain
from pypsa_ffr.hooks.diagnosis import DIAGNOSIS_COST, diagnose
from pypsa_ffr.moved import attribute

__all__ = [
    "DIAGNOSIS_COST",
    "Chain",
    "Hook",
    "Snapshots",
    "apply_areas",
    "chain",
    "diagnose",
    "fingerprint",
    "linearize_costs",
]


def linearize_costs(n: pypsa.Network, snapshots: Snapshots = None) -> None:
    """A hook that only replaces quadratic costs by tangents, to within 0.1 %.

    With it, HiGHS can solve a unit commitment that has quadratic costs and no frequency limits.
    """
    objective = Objective(n.model)
    if objective.is_quadratic:
        builder = Builder(n, "remaining")
        note_period_weights(builder)
        add_tangents(builder, objective)
        objective.write()


def __getattr__(name: str) -> Any:
    return attribute(__name__, name)
