"""Response that follows the frequency: its kinds, and the swing equation in closed loop.

The functions take the arguments of their namesakes in `physics`, for any mix of ramps and kinds.

`kinds` defines blocks, droops and governors, `catalogue` the built-in ones, and `plain` their form
in files. `steady` says where the frequency settles, and `gain_limit` how much droop still lets it.
`simulator` follows an event through time, and `metrics` gives its figures. See docs/response.md.
"""

from pypsa_ffr.dynamics.catalogue import BUILT_IN_KINDS
from pypsa_ffr.dynamics.kinds import Block, Droop, Governor
from pypsa_ffr.dynamics.metrics import nadir, overshoot, survivable_loss, trace
from pypsa_ffr.dynamics.plain import kind_from_dict, kind_to_dict
from pypsa_ffr.dynamics.services import AnyService, NamedService, only_ramps
from pypsa_ffr.dynamics.steady import qss, sustained

__all__ = [
    "BUILT_IN_KINDS",
    "AnyService",
    "Block",
    "Droop",
    "Governor",
    "NamedService",
    "kind_from_dict",
    "kind_to_dict",
    "nadir",
    "only_ramps",
    "overshoot",
    "qss",
    "survivable_loss",
    "sustained",
    "trace",
]
