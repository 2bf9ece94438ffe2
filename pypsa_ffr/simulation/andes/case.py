"""An operating point and its trip as the devices of an ANDES case.

| In the schedule | In ANDES |
|---|---|
| Lines, transformers, shunts | the same, in AC. A branch with no reactance is refused |
| A unit with inertia | GENROU, SEXS and any stabiliser (IEEEST). A shunt takes its Mvar |
| Grid-forming inertia | the same machine, with no current limit |
| Other plant | constant power. If running, it supports voltage: rated current at a 0.3 pu sag |
| Links | constant power at each port. A provider that only a Link joins is refused |
| Loads | constant power, less what is shed, with `damping`; scaled down by the AC losses |
| A governor | IEEEG1 on its own speed, within what it holds; `pert.py` adds deadband and cap |
| A ramp, block or other droop | set by `pert.py` from the local frequency |
| A unit, Link or Load that trips | switched off where it stands |
| The fixed loss | a step of load, with its inertia taken from all machines alike |
"""

from typing import Any

import numpy as np
import pandas as pd

from pypsa_ffr.network.attributes import PLANTS
from pypsa_ffr.simulation.andes.response import Row, build_response
from pypsa_ffr.simulation.operating_point.ac_grid import BASE_MVA
from pypsa_ffr.simulation.operating_point.machines import GENROU, IEEEST, SEXS
from pypsa_ffr.simulation.operating_point.point import OperatingPoint

TRIP_TIME = 0.125  # s

# The voltage sag, per unit, at which an inverter gives its rated current. A run that sags so far
# counts as collapsed, so no current limit is needed.
_VOLTAGE_SLOPE = 0.3
_METER = {"Tf": 0.02, "Tw": 0.02}  # s. Faster than ANDES's default: load damps at once.
_NUDGE = 1e-4  # MW added to each machine, so its share of a bus's output is never 0/0.


def build_case(point: OperatingPoint, bus: str | None) -> tuple[dict[str, list[Row]], Row]:
    """The rows of each model, and the settings of `pert.Controls`. `bus` is for a fixed loss."""
    trip, settings = point.trip, point.trip.area.settings
    response = build_response(trip, point.assets, point.machines, point.coupling.shares)
    demand, fixed, tripping = _static_power(point)
    if bus is not None:
        step = trip.area.direction.sign * trip.audited.loss / BASE_MVA
        tripping = [{"idx": "the fixed loss", "bus": bus, "p0": step, "u": 0}]
    lost_machines = point.machines.index.difference(point.inertia.index)
    switched = [("PQ", row["idx"]) for row in tripping] + [("GENROU", m) for m in lost_machines]
    case = {
        **_network(point),
        **_plants(point),
        "PQ": [*demand, *fixed, *tripping, *response.inverters],
        **_frequency_dependence(demand),
        "IEEEG1": response.governors,
        "Toggle": [{"model": model, "dev": idx, "t": TRIP_TIME} for model, idx in switched],
    }
    for model, rows in _voltage_control(point).items():
        case[model] += rows
    _name_and_rate(case, point)
    _start_in_phase(case, point)
    hertz = -trip.area.direction.sign * settings.f_nom
    controls = {"start": TRIP_TIME, "hertz": hertz, "machines": list(point.inertia.index)}
    return case, controls | {"controls": response.controls}


def _network(point: OperatingPoint) -> dict[str, list[Row]]:
    grid = point.grid
    kilovolts = grid.buses["v_nom"]
    names = {"bus0": "bus1", "bus1": "bus2", "shift": "phi"}
    lines = grid.branches.drop(columns="flow").rename(columns=names)
    lines = lines.assign(Vn1=lines["bus1"].map(kilovolts), Vn2=lines["bus2"].map(kilovolts))
    own = grid.shunts.rename(lambda name: f"ShuntImpedance {name}")
    buses = _plant_buses(point)
    compensation = pd.DataFrame({"bus": buses, "g": 0.0, "b": 0.0}, buses)
    return {
        "Bus": _rows(kilovolts.to_frame("Vn")),
        "Line": _rows(lines),
        "Shunt": _rows(pd.concat([own, compensation])),
    }


def _plant_buses(point: OperatingPoint) -> pd.Index:
    """The buses that have plant. Each gets a static generator and a shunt, named after it."""
    assets = point.assets
    return pd.Index(assets.loc[assets["component"].isin(PLANTS) & ~assets["sheds"], "bus"].unique())


def _plants(point: OperatingPoint) -> dict[str, list[Row]]:
    """Every bus with plant holds its voltage in the power flow. Its machines share one source."""
    machines, buses = point.machines, _plant_buses(point)
    output = machines["p"] + _NUDGE
    total = output.groupby(machines["bus"]).sum()
    sources = pd.DataFrame({"bus": buses, "p0": total.reindex(buses, fill_value=0.0) / BASE_MVA})
    sources["v0"] = point.grid.buses["v_set"]
    slack = total.abs().idxmax()
    rotors = machines[["bus", "Sn", *GENROU]].assign(
        gen=machines["bus"],
        xq2=machines["xd2"],  # ANDES finds no steady state if they differ.
        M=2 * machines["inertia"] / machines["Sn"],
        gammap=output / machines["bus"].map(total),
        gammaq=machines["Sn"] / machines.groupby("bus")["Sn"].transform("sum"),
    )
    exciters = machines[list(SEXS)].assign(syn=machines.index, EMIN=-machines["EMAX"])
    return {
        "PV": _rows(sources.drop(slack)),
        "Slack": _rows(sources.loc[[slack]]),
        "GENROU": _rows(rotors),
        "SEXS": _rows(exciters),
        "IEEEST": [{"idx": name, "avr": name, **IEEEST} for name in machines.index]
        * point.stabiliser,
    }


def _voltage_control(point: OperatingPoint) -> dict[str, list[Row]]:
    """Voltage droop for plant without inertia.

    For each bus, that is a voltage source of no active power behind a reactance.
    """
    plant = point.assets.query("inertia == 0 and lost == 0 and available > 0 and not sheds")
    ratings = plant.groupby("bus")["available"].sum()
    rows: dict[str, list[Row]] = {"Bus": [], "Line": [], "PV": []}
    for bus, rating in ratings.items():
        idx, (kilovolts, v_set) = f"inverters at {bus}", point.grid.buses.loc[bus]
        ends = {"bus1": bus, "bus2": idx, "Vn1": kilovolts, "Vn2": kilovolts}
        rows["Bus"].append({"idx": idx, "Vn": kilovolts})
        rows["Line"].append({"idx": idx, **ends, "r": 0, "x": _VOLTAGE_SLOPE * BASE_MVA / rating})
        rows["PV"].append({"idx": idx, "bus": idx, "p0": 0.0, "v0": v_set})
    return rows


def _static_power(point: OperatingPoint) -> tuple[list[Row], list[Row], list[Row]]:
    """Rows of ANDES's PQ: demand that damps, other assets but machines, and what trips."""
    assets = point.assets.drop(point.machines.index)
    drawn = assets[["bus"]].assign(p0=assets["lost"] - assets["p"], q0=-assets["q"])
    drawn[["p0", "q0"]] /= BASE_MVA
    is_demand = (assets["component"] == "Load") & (drawn["p0"] >= 0) | assets["sheds"]
    demand = drawn[is_demand].groupby("bus", as_index=False).sum()
    demand = demand.set_axis("demand at " + demand["bus"])
    # More may be shed at a bus than is drawn there.
    fixed = pd.concat([drawn[~is_demand], demand[demand["p0"] <= 0]])
    lost = assets[["bus"]].assign(p0=-assets["lost"] / BASE_MVA)[assets["lost"] != 0]
    return (
        _rows(demand[demand["p0"] > 0]),
        _rows(fixed[np.hypot(fixed["p0"], fixed["q0"]) > 0]),
        _rows(lost.rename(lambda label: f"trip of {label}")),
    )


def _frequency_dependence(demand: list[Row]) -> dict[str, list[Row]]:
    """Rows that make `demand` depend on frequency, for load damping.

    Active power does not follow the voltage. `power_flow.settle` sets its exponent in frequency.
    """
    names = [row["idx"] for row in demand]
    return {
        "BusFreq": [{"idx": row["idx"], "bus": row["bus"], **_METER} for row in demand],
        "FLoad": [{"idx": idx, "pq": idx, "busf": idx, "ap": 0, "aq": 2} for idx in names],
    }


def _name_and_rate(case: dict[str, list[Row]], point: OperatingPoint) -> None:
    """Give each device its name, the voltage of its bus and the nominal frequency."""
    kilovolts = {row["idx"]: row["Vn"] for row in case["Bus"]}
    f_nom = point.trip.area.settings.f_nom
    for model, rows in case.items():
        for row in rows:
            if "idx" in row:
                row["name"] = row["idx"]
            if model in ("Line", "GENROU", "BusFreq"):
                row["fn"] = f_nom
            if "bus" in row and model != "BusFreq":
                row["Vn"] = kilovolts[row["bus"]]


def _start_in_phase(case: dict[str, list[Row]], point: OperatingPoint) -> None:
    """Start the power flow with the transformers' phase shifts, which are often 150°.

    From equal angles, Newton's method finds the solution at almost no voltage.
    """
    angles = point.grid.phase_shifts().to_dict()
    angles |= {
        row["bus2"]: angles[row["bus1"]] for row in case["Line"] if row["bus2"] not in angles
    }
    for row in case["Bus"]:
        row["a0"] = angles[row["idx"]]
    for row in case["Slack"]:
        row["a0"] = angles[row["bus"]]


def _rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    return table.rename_axis("idx").reset_index().to_dict("records")
