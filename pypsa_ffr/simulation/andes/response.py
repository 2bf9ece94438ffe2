"""Each provider's response, as a governor of ANDES's or as a control for `pert`."""

from collections.abc import Iterator
from dataclasses import asdict
from math import isfinite
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pypsa_ffr.dynamics import Block, Droop
from pypsa_ffr.dynamics.services import Kind, kinds_of
from pypsa_ffr.simulation.operating_point.ac_grid import BASE_MVA
from pypsa_ffr.simulation.trip import Trip

Row = dict[str, Any]

_FAR = 100.0  # Hz, beyond any deviation
_PLAY = 1e-3  # per unit of rating. A valve that starts on its stop would chatter.
_NO_RATE_LIMIT = 1e3  # per unit and s


class Response(NamedTuple):
    """The rows of the ANDES case, and the controls for `pert`, that deliver all response."""

    governors: list[Row]  # IEEEG1
    inverters: list[Row]  # PQ, each with nothing until its control acts
    controls: list[Row]


def build_response(
    trip: Trip, assets: pd.DataFrame, machines: pd.DataFrame, shares: pd.DataFrame
) -> Response:
    """The devices and controls for all response that is held.

    A machine acts on its own speed, through its shaft. Inverters and Loads act at their bus.
    """
    response = Response([], [], [])
    for kind, providers in _held_kinds(trip, assets):
        turning = (providers["inertia"] > 0) & ~providers["grid_forming"]
        if turning.any():
            _add_machines(response, trip, kind, machines.loc[providers.index[turning]], shares)
        if not turning.all():
            _add_inverters(response, trip, kind, providers[~turning], shares)
    return response


def _held_kinds(trip: Trip, assets: pd.DataFrame) -> Iterator[tuple[Kind, pd.DataFrame]]:
    """Each kind of response, with the assets that hold some of it."""
    for service, kind in enumerate(kinds_of(trip.area.services, trip.area.settings.deadband)):
        if len(providers := assets[(assets["held"] > 0) & (assets["service"] == service)]):
            yield kind, providers


def _add_inverters(
    response: Response, trip: Trip, kind: Kind, providers: pd.DataFrame, shares: pd.DataFrame
) -> None:
    held = providers["held"].rename(lambda label: f"response of {label}")
    buses = providers["bus"].set_axis(held.index)
    response.inverters.extend({"idx": idx, "bus": bus, "p0": 0.0} for idx, bus in buses.items())
    gains = -trip.area.direction.sign * held / BASE_MVA
    response.controls.append(_control("PQ", "Ppf", gains, shares.loc[buses].to_numpy(), kind))


def _add_machines(
    response: Response, trip: Trip, kind: Kind, machines: pd.DataFrame, shares: pd.DataFrame
) -> None:
    own_speed = np.eye(shares.shape[1])[shares.columns.get_indexer(machines.index)]
    sign, f_nom = trip.area.direction.sign, trip.area.settings.f_nom
    if isinstance(kind, Block) or (lags := _turbine(kind)) is None:
        gains = sign * machines["held"] / BASE_MVA
        response.controls.append(_control("GENROU", "tm0", gains, own_speed, kind))
        return
    hertz, share = np.transpose(kind.curve)
    slope = (np.diff(share) / np.diff(hertz)).max()  # per Hz
    for label, machine in machines.iterrows():
        p, held = machine["p"] / machine["Sn"], machine["held"] / machine["Sn"]
        low, high = sorted((p - sign * _PLAY, p + sign * (held + _PLAY)))
        limits = {"PMIN": low, "PMAX": high, "UO": _NO_RATE_LIMIT, "UC": -_NO_RATE_LIMIT}
        gain = {"K": held * slope * f_nom}
        response.governors.append({"idx": label, "syn": label, **gain, **lags, **limits})
    # IEEEG1 is linear in speed. Moving its reference bends it into the kind's curve.
    points = np.array([-_FAR, *hertz, _FAR])
    bias = np.column_stack([points, np.interp(points, hertz, share) / slope - points])
    gains = pd.Series(sign / f_nom, machines.index)
    shape = {"curve": bias.tolist(), "delay": 0.0, "stages": []}
    response.controls.append(_control("IEEEG1", "wref0", gains, own_speed, shape))


def _turbine(kind: Droop) -> Row | None:
    """The stages as IEEEG1's compensator, servo and turbine; None if they do not fit."""
    stages = [(lead, lag) for lead, lag in kind.stages]
    servo = next((stage for stage in stages if stage[0] == 0), None)
    if kind.delay or servo is None or len(stages) > 3:
        return None
    stages.remove(servo)
    compensator, (lead, lag) = [(1.0, 1.0), (1.0, 1.0), *stages][-2:]
    if not 0 <= compensator[0] <= compensator[1]:  # The servo's stops would clip its output.
        return None
    unused = dict.fromkeys(("T4", "T6", "T7"), 0.0)
    turbine = {"T5": lag, "K1": lead / lag, "K3": 1 - lead / lag}
    return {"T2": compensator[0], "T1": compensator[1], "T3": servo[1], **turbine, **unused}


def _control(model: str, field: str, gains: pd.Series, weights: np.ndarray, shape: Any) -> Row:
    """The settings of one control for `pert.Controls`.

    The control adds `gains` times the share that `shape` calls for to a `field` of some devices.
    """
    shape = shape if isinstance(shape, dict) else asdict(shape)
    if not isfinite(shape.get("duration", 0)):
        shape["duration"] = None
    target = {"model": model, "field": field, "devices": gains.index.tolist()}
    return {**target, **shape, "gains": gains.tolist(), "weights": weights.tolist()}
