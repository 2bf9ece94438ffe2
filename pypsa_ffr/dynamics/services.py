"""A service is all response of one shape: a ramp, or a named kind."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from math import inf
from typing import TypeAlias

from pypsa_ffr.dynamics.kinds import Block, Droop
from pypsa_ffr.errors import InputError
from pypsa_ffr.physics import Service

Kind: TypeAlias = Block | Droop


@dataclass(frozen=True)
class NamedService:
    """Response of one kind. The area's deadband does not apply to it.

    Parameters
    ----------
    label : str
        Its name in tables and rules.
    kind : Block or Droop
        For a `Governor`, pass ``governor.at(f_nom, response_max_pu)``.
    """

    label: str
    kind: Block | Droop

    def __post_init__(self) -> None:
        if not isinstance(self.label, str) or not self.label:
            raise InputError(f"A service's label is {self.label!r}; give it a name.")
        if not isinstance(self.kind, Block | Droop):
            raise InputError(
                f"The kind of {self.label!r} is {self.kind!r}; give a Block, a Droop, or "
                "governor.at(f_nom, response_max_pu)."
            )


AnyService: TypeAlias = Service | NamedService


def kind_name(service: AnyService) -> str:
    """Without the cap that a governor's label ends in; empty for a ramp."""
    return re.sub(r" at [\d.e-]+$", "", service.label) if isinstance(service, NamedService) else ""


def is_ramp(service: AnyService) -> bool:
    return not isinstance(service, NamedService)


def is_droop(service: AnyService) -> bool:
    """Whether it follows the frequency, and so backs off again. Ramps and blocks do not."""
    return isinstance(service, NamedService) and isinstance(service.kind, Droop)


def only_ramps(services: Iterable[AnyService]) -> bool:
    """Whether every service is a ramp, so that `physics` is exact."""
    return all(map(is_ramp, services))


def kinds_of(services: Iterable[AnyService], deadband: float) -> tuple[Kind, ...]:
    """Each service's kind. A ramp is a block that fires at the area's `deadband`, in Hz."""
    return tuple(s.kind if isinstance(s, NamedService) else Block(deadband, *s) for s in services)


def always_helps(kind: Kind) -> bool:
    """Whether a larger deviation, at any earlier time, can only bring more power from `kind`.

    If this holds for every kind that is held, and none opposes, the first dip is the deepest: a
    later fall meets at least as much power at each level, so it is slower and turns sooner. For the
    same reason that dip shrinks with less loss, and with more inertia, damping or response.
    """
    if isinstance(kind, Block):
        return kind.duration == inf
    return all(0 <= lead <= lag for lead, lag in kind.stages)
