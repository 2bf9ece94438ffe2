"""The settings and the operating range that nadir cuts are made for."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from math import inf, isclose
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pypsa_ffr.dynamics import AnyService, NamedService, kind_from_dict, kind_to_dict
from pypsa_ffr.errors import InputError, listing, raise_faults
from pypsa_ffr.physics import Service

_RANGES = {"demand": "MW", "loss": "MW", "inertia": "MW·s"}


@dataclass(frozen=True)
class NadirProblem:
    """A nadir limit, and the range of operating points on which it must hold.

    Attributes
    ----------
    services : tuple of Service or NamedService
    nadir_max, f_nom, deadband : float
        In Hz.
    damping : float
        Share of demand per Hz.
    demand, loss : (float, float)
        Lowest and highest value, in MW.
    inertia : (float, float)
        Lowest and highest kinetic energy left after the loss, in MW·s.
    response_max : tuple of float
        Most response of each service, in MW.
    rocof_max, qss_max : float or None
        Limits in Hz/s and Hz that are enforced elsewhere. They only narrow the range.
    """

    services: tuple[AnyService, ...]
    nadir_max: float
    f_nom: float = 50.0
    deadband: float = 0.0
    damping: float = 0.0
    demand: tuple[float, float] = (0.0, inf)
    loss: tuple[float, float] = (0.0, inf)
    inertia: tuple[float, float] = (0.0, inf)
    response_max: tuple[float, ...] = ()
    rocof_max: float | None = None
    qss_max: float | None = None

    def __post_init__(self) -> None:
        # Plain floats in tuples, so that the problem hashes and goes to JSON.
        plain: dict[str, Any] = {
            "services": tuple(map(_service, self.services)),
            "response_max": tuple(map(float, self.response_max)) or (inf,) * len(self.services),
        }
        plain |= {name: tuple(map(float, getattr(self, name))) for name in _RANGES}
        for name in ("nadir_max", "f_nom", "deadband", "damping", "rocof_max", "qss_max"):
            plain[name] = None if getattr(self, name) is None else float(getattr(self, name))
        for name, value in plain.items():
            object.__setattr__(self, name, value)
        raise_faults(self._faults())

    @property
    def limit(self) -> float:
        """The drop allowed beyond the deadband, in Hz."""
        return self.nadir_max - self.deadband

    @property
    def ramps(self) -> tuple[Service, ...]:
        """The services that are fixed ramps in time, and not kinds that follow the frequency."""
        return tuple(service for service in self.services if isinstance(service, Service))

    def require_covers(self, other: "NadirProblem", demand: ArrayLike = ()) -> None:
        """Raise `InputError` unless a model of this problem holds for `other` and each demand."""
        ends = np.append(other.demand, demand)
        other = replace(other, demand=(ends.min(), ends.max()))
        remedy = "Fit it again for this case, or use nadir_method='auto'."
        raise_faults(f"The nadir model was fitted for {gap}. {remedy}" for gap in self._gaps(other))

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON, with null for an open upper end."""
        return {name: _to_json(value) for name, value in vars(self).items()}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "NadirProblem":
        """The inverse of `to_dict`."""
        ends: dict[str, Any] = {
            name: [inf if end is None else end for end in data[name]]
            for name in (*_RANGES, "response_max")
        }
        services = [_named(item) if isinstance(item, dict) else item for item in data["services"]]
        plain: dict[str, Any] = data | ends | {"services": services}
        return cls(**plain)

    def _faults(self) -> Iterator[str]:
        for name in ("nadir_max", "deadband", "damping"):
            if not 0 <= (value := getattr(self, name)) < inf:
                yield f"{name} is {value}; give a finite number, 0 or more."
        if not 0 < self.f_nom < inf:
            yield f"f_nom is {self.f_nom}; give a positive frequency in Hz."
        for name in ("rocof_max", "qss_max"):
            if (value := getattr(self, name)) is not None and not 0 <= value < inf:
                yield f"{name} is {value}; give a finite number, 0 or more, or None."
        for name, unit in _RANGES.items():
            ends = getattr(self, name)
            if len(ends) != 2 or not 0 <= ends[0] <= ends[1] or ends[0] == inf:
                yield f"{name} is {ends}; give (lowest, highest) in {unit}, both 0 or more."
        for ramp in self.ramps:
            if not 0 <= ramp.delay < ramp.time < inf:
                yield f"Service {ramp.label} needs a delay of 0 or more and a later time."
        if len(set(self.services)) < len(self.services):
            yield "A service is listed twice; list it once, with the sum of its response_max."
        labels = [service.label for service in dict.fromkeys(self.services)]
        for service in self.services:
            if isinstance(service, NamedService) and labels.count(service.label) > 1:
                yield f"Two services have the label {service.label!r}; give each its own."
        most = self.response_max
        if len(most) != len(self.services) or not all(value >= 0 for value in most):
            yield f"response_max is {most}; give one value in MW, 0 or more, for each service."

    def _gaps(self, other: "NadirProblem") -> Iterator[str]:
        """Each way in which this problem fails to cover `other`, as part of a sentence."""
        for name in ("nadir_max", "f_nom", "deadband", "damping"):
            if not isclose(ours := getattr(self, name), theirs := getattr(other, name)):
                yield f"{name}={ours:g}, not {theirs:g}"
        for name in ("rocof_max", "qss_max"):
            ours, theirs = getattr(self, name), getattr(other, name)
            if ours is not None and (theirs is None or _above(theirs, ours)):
                yield f"{name}={ours:g} or tighter, not {theirs}"
        for name, unit in _RANGES.items():
            (lo, hi), (low, high) = getattr(self, name), getattr(other, name)
            matters = name != "demand" or self.damping > 0
            if matters and (_above(lo, low) or _above(high, hi)):
                yield f"{name} from {lo:g} to {hi:g} {unit}, not from {low:g} to {high:g}"
        known = dict(zip(self.services, self.response_max, strict=True))
        for service, most in zip(other.services, other.response_max, strict=True):
            if service not in known and service.label in [s.label for s in known]:
                yield f"another kind of response under the label {service.label!r}"
            elif service not in known:
                yield f"the services [{listing(s.label for s in known)}], not {service.label!r}"
            elif _above(most, known[service]):
                yield f"response_max={known[service]:g} MW of {service.label}, not {most:g}"


def _service(given: Any) -> AnyService:
    if isinstance(given, NamedService):
        return given
    if not isinstance(given, Iterable):
        raise InputError(
            f"{given!r} is not a service; give a Service, or NamedService(label, kind)."
        )
    return Service(*map(float, given))


def _named(data: dict[str, Any]) -> NamedService:
    kind: Any = kind_from_dict(data["kind"])
    return NamedService(data["label"], kind)


def _above(value: float, bound: float) -> bool:
    return value > bound and not isclose(value, bound)


def _to_json(value: Any) -> Any:
    if isinstance(value, NamedService):
        return {"label": value.label, "kind": kind_to_dict(value.kind)}
    if isinstance(value, tuple):
        return [_to_json(item) for item in value]
    return None if value == inf else value
