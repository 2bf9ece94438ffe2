"""The columns that this package reads from PyPSA's components: defaults and valid values."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

PLANTS = ("Generator", "StorageUnit", "Link")
PROVIDERS = (*PLANTS, "Load")

KIND = "response_kind"
TRIP_GROUP = "trip_group"
DATA_CENTER = "data center"
DEFERRAL = "data center deferral"
UPS = "data center UPS"


@dataclass(frozen=True)
class Attribute:
    """The valid values of one extra column, and its default on each component that has it.

    Numbers lie between 0 and `most`. Text is empty by default.
    """

    defaults: dict[str, float]
    most: float = np.inf
    kind: type = float

    @property
    def may_be_unset(self) -> bool:
        """Whether NaN has a meaning of its own."""
        return bool(np.isnan(list(self.defaults.values())).any())

    def rejects(self, values: np.ndarray) -> np.ndarray:
        """Where `values` are not valid."""
        if self.may_be_unset:
            values = np.where(np.isnan(values), 0.0, values)
        invalid = ~np.isfinite(values) | (values < 0) | (values > self.most)
        return invalid | (values != values.round()) if self.kind is bool else invalid

    @property
    def remedy(self) -> str:
        if self.kind is bool:
            return "use True or False"
        if np.isfinite(self.most):
            return f"use a number from 0 to {self.most:g}"
        return "use a finite number of 0 or more"


def _flag(*components: str) -> Attribute:
    return Attribute(dict.fromkeys(components, 0.0), most=1.0, kind=bool)


ATTRIBUTES = {
    "inertia_constant": Attribute(dict.fromkeys(PLANTS, 0.0)),
    "response_max_pu": Attribute(dict.fromkeys(PLANTS, 0.0), most=2.0),  # a battery may swing by 2
    "response_down_max_pu": Attribute(dict.fromkeys(PLANTS, 0.0), most=2.0),
    "flexible_share": Attribute({"Load": 0.0}, most=1.0),
    "response_delay": Attribute({"Generator": 0.5, "Link": 0.5, "StorageUnit": 0.2, "Load": 0.2}),
    "response_time": Attribute({"Generator": 10.0, "Link": 10.0, "StorageUnit": 1.0, "Load": 2.0}),
    KIND: Attribute(dict.fromkeys(PROVIDERS, 0.0), kind=str),
    "response_cost": Attribute(dict.fromkeys(PROVIDERS, 0.0)),
    "response_down_cost": Attribute(dict.fromkeys(PLANTS, 0.0)),
    "response_cost_quadratic": Attribute(dict.fromkeys(PROVIDERS, 0.0)),
    "response_duration": Attribute({"StorageUnit": 0.25, "Link": 0.25}),
    "always_online": _flag(*PLANTS),
    "grid_forming": _flag(*PLANTS),
    "contingency": _flag("Generator", "Link"),
    "trip_share": Attribute({"Load": 0.0}, most=1.0),
    TRIP_GROUP: Attribute({"Load": 0.0}, kind=str),
    "load_shedding": Attribute({"Generator": np.nan}, most=1.0, kind=bool),
}
# The columns that make an asset a provider.
CREDITS = ("inertia_constant", "response_max_pu", "response_down_max_pu", "flexible_share")


class Direction(NamedTuple):
    """A fall or a rise in frequency, with the names of its settings, columns and results."""

    sign: int  # +1 if providers respond by injecting more, -1 if by injecting less
    providers: tuple[str, ...]
    loss: str
    limit: str
    response: str
    cap: str
    cost: str
    synthetic_inertia: str


FALL = Direction(
    1,
    PROVIDERS,
    "loss",
    "nadir_max",
    "response",
    "response_max_pu",
    "response_cost",
    "synthetic_inertia",
)
RISE = Direction(
    -1,
    PLANTS,
    "load_loss",
    "zenith_max",
    "response_down",
    "response_down_max_pu",
    "response_down_cost",
    "synthetic_inertia_down",
)
RESULTS = tuple(name for way in (FALL, RISE) for name in (way.response, way.synthetic_inertia))


def attributes_of(component: str) -> dict[str, Attribute]:
    """The extra columns of numbers and flags that `component` may have."""
    own = ((name, spec) for name, spec in ATTRIBUTES.items() if component in spec.defaults)
    return {name: spec for name, spec in own if spec.kind is not str}


def texts_of(component: str) -> list[str]:
    """The extra columns of text that `component` may have."""
    return [
        name for name, spec in ATTRIBUTES.items() if component in spec.defaults and spec.kind is str
    ]


def deferral_name(load: str) -> str:
    """The name of the Link, Bus and Store that hold a data centre's deferred work."""
    return f"{load} deferral"
