"""Response that follows the frequency: its kinds, and the swing equation in closed loop.

The functions take the arguments of their namesakes in `physics`, for any mix of services.
"""

from pypsa_ffr.dynamics.catalogue import BUILT_IN_KINDS
from pypsa_ffr.dynamics.kinds import Block, Droop, Governor
from pypsa_ffr.dynamics.metrics import nadir, survivable_loss
from pypsa_ffr.dynamics.plain import kind_from_dict, kind_to_dict
from pypsa_ffr.dynamics.services import AnyService, NamedService, only_ramps
from pypsa_ffr.dynamics.steady import qss, sustained
from pypsa_ffr.dynamics.surplus import overshoot
from pypsa_ffr.dynamics.traces import trace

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
