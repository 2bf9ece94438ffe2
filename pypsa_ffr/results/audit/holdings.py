"""The inertia and response that a solved network really has, from its inputs and result tables.

Whatever a table claims, an asset is credited with no more than its commitment, headroom and stored
energy allow. Those three, and outages, are worked out here without the code of the constraints.

The audit does share the following with the constraints, so it cannot catch a mistake in them:

- from the `Area`: its buses, which assets are providers or contingencies, their services, the
  groups of Loads that trip, the demand that damps, and which Generators are load shedding;
- `has_fuel`, which decides whether a Link has inertia;
- what `reading` and `link_delivery` list, among it the backing cases of Links.
"""

from dataclasses import dataclass

import numpy as np

from pypsa_ffr.network.model.area import Area
from pypsa_ffr.network.model.backing import has_fuel
from pypsa_ffr.network.model.fleet import Fleet, deferral_links
from pypsa_ffr.network.tables import Tables, divide, times
from pypsa_ffr.results.audit.headroom import room_to_move, spare_energy
from pypsa_ffr.results.audit.link_delivery import deliverable
from pypsa_ffr.results.audit.reading import Reading

# Tolerance on the minimum output of a unit that is on: both relative, and absolute in MW.
_SLACK = 1e-4


@dataclass(frozen=True)
class Holding:
    """What each asset of one fleet injects and holds, measured at the area's buses.

    Arrays have the shape (scenario, snapshot, asset).
    """

    injection: np.ndarray  # MW
    inertia: np.ndarray  # MW·s
    response: np.ndarray  # MW


def read_holding(area: Area, fleet: Fleet, scheduled: np.ndarray) -> Holding:
    """What the assets of `fleet` hold: their scheduled amounts, as far as they can deliver.

    Where `scheduled` is false, the hook was not applied, and all that the headroom could give is
    credited. Of `fleet`, only the component and the names are used.
    """
    assets, way = Reading(area.tables, fleet.component, fleet.names), area.direction
    claims = (assets.column(attr).clip(0) for attr in (way.response, way.synthetic_inertia))
    response, synthetic = (np.where(scheduled, claim, np.inf) for claim in claims)
    if fleet.component == "Load":
        return _of_loads(area, assets, response)
    return _of_plant(area, assets, response, synthetic)


def _of_plant(
    area: Area, plant: Reading, claimed_response: np.ndarray, claimed_inertia: np.ndarray
) -> Holding:
    gain, committed = area.direction.sign * plant.gain_into(area.buses), _committed(plant)
    forms, constant = plant.column("grid_forming") > 0, plant.column("inertia_constant")
    online = times(abs(gain), _online(plant, committed))
    headroom = times(abs(gain), _headroom(plant, committed, gain))
    inertia = times(online, constant * ~_in_outage(plant))
    if plant.component == "Link" and inertia.any():
        inertia = inertia * has_fuel(area.tables, plant.names, area.buses, area.shedders)

    power_per_inertia = 2 * (area.settings.rocof_max or 0.0) / area.settings.f_nom
    backed = np.minimum(divide(headroom, power_per_inertia), claimed_inertia)
    synthetic = np.where(forms, np.minimum(inertia, backed), 0.0)
    inertial_power = synthetic * power_per_inertia
    cap = np.minimum(times(online, plant.column(area.direction.cap)), headroom - inertial_power)
    response = np.minimum(cap, claimed_response).clip(0)
    if plant.component == "Link":
        held = response + inertial_power
        share = divide(deliverable(area, plant, held), held)
        response, synthetic = response * share, synthetic * share
    return Holding(gain * plant.p, np.where(forms, synthetic, inertia), response)


def _committed(plant: Reading) -> np.ndarray:
    """MW of capacity switched on, within `p_nom_opt`.

    A unit that runs below its minimum output counts only with the capacity that this output
    implies.
    """
    committed = plant.committed
    if plant.has_sizes:
        committed = np.minimum(committed, plant.known("p_nom_opt"))
    for least_pu, run in ((plant.known("p_min_pu"), plant.p), (-plant.known("p_max_pu"), -plant.p)):
        least = times(committed, least_pu)
        too_low = plant.committable & (least > 0) & (run < least * (1 - _SLACK) - _SLACK)
        committed = np.where(too_low, divide(run.clip(0), least_pu), committed)
    return committed


def _online(plant: Reading, committed: np.ndarray) -> np.ndarray:
    """MW of capacity that spins. For a machine with no status or flag, that is its output."""
    is_machine = (plant.column("inertia_constant") > 0).any(axis=(0, 1))
    stated = plant.committable | (plant.column("always_online") + plant.column("grid_forming") > 0)
    running = np.maximum(abs(plant.p), plant.column("p_dispatch") + plant.column("p_store"))
    return np.where(is_machine & ~stated, np.minimum(running, committed), committed)


def _headroom(plant: Reading, committed: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """MW by which `p` can move to raise the injection; storage must last its duration."""
    rise, fall = room_to_move(plant, committed)
    if plant.component == "StorageUnit":
        duration = plant.column("response_duration")
        give, take = (
            np.where(duration > 0, divide(energy, duration), np.inf)
            for energy in spare_energy(plant, duration)
        )
        rise, fall = np.minimum(rise, give), np.minimum(fall, take)
    return np.where(gain > 0, np.where(plant.given("e_sum_max", np.inf) > 0, rise, 0.0), fall)


def _in_outage(plant: Reading) -> np.ndarray:
    """Where a machine cannot generate, or run at all, although at other times it can."""
    always = Reading(plant.tables.whole, plant.component, plant.names)
    static = plant.tables.static(plant.component).loc[plant.names]
    generates = (always.given("p_max_pu") > 0).any(axis=(0, 1)) | (
        static["p_max_pu"] > 0
    ).to_numpy()
    motors = (always.given("p_min_pu") < 0).any(axis=(0, 1)) | (static["p_min_pu"] < 0).to_numpy()
    most, least = plant.given("p_max_pu"), plant.given("p_min_pu")
    return np.isnan(most) | (most <= 0) & (generates | motors & ~(least < 0))


def _of_loads(area: Area, loads: Reading, claimed: np.ndarray) -> Holding:
    usual, drawn = _consumption(area.tables, loads)
    running = drawn - usual.clip(0) * (1 - loads.column("flexible_share"))
    response = np.minimum(running, claimed).clip(0)
    return Holding(-drawn, np.zeros(loads.shape), _not_shed(area, loads, response))


def _consumption(tables: Tables, loads: Reading) -> tuple[np.ndarray, np.ndarray]:
    """MW by `p_set`, and MW with the work that is deferred or caught up."""
    factor = -loads.known("sign") * loads.active
    links = deferral_links(loads.names)
    shifted = tables.read("Link", "p0", links) * tables.active("Link", links)
    return factor * loads.known("p_set"), factor * (loads.known("p_set") + shifted)


def load_lost(area: Area) -> np.ndarray:
    """MW that each group of Loads drops when it trips."""
    loads = Reading(area.tables, "Load", area.trips.loads)
    lost = _consumption(area.tables, loads)[1] * loads.column("trip_share")
    return (lost @ area.trips.member.T).clip(0)


def damping_shed(area: Area) -> np.ndarray:
    """MW of the demand that would damp, and that is shed; shape (scenario, snapshot, 1)."""
    shedders = Reading(area.tables, "Generator", area.damping_shedders)
    return (shedders.p * shedders.known("sign").clip(0)).sum(axis=-1, keepdims=True).clip(0)


def load_and_shed(area: Area) -> tuple[np.ndarray, np.ndarray]:
    """MW that are drawn, and MW that are shed, at each of `area.shedding_buses`."""
    tables = area.tables
    loads, shedders = Reading(tables, "Load"), Reading(tables, "Generator", area.shedders)
    shed = shedders.p * shedders.known("sign")
    return _consumption(tables, loads)[1] @ _at(area, loads), shed.clip(0) @ _at(area, shedders)


def _at(area: Area, assets: Reading) -> np.ndarray:
    """Shape (asset, shedding bus): 1 where the asset is at that bus."""
    buses = area.tables.static(assets.component).loc[assets.names, "bus"].to_numpy()
    return (buses[:, None] == area.shedding_buses.to_numpy()).astype(float)


def _not_shed(area: Area, loads: Reading, response: np.ndarray) -> np.ndarray:
    """`response`, within the load that is still served at each bus and in the whole area."""
    if area.shedders.empty:
        return response
    (drawn, shed), at = load_and_shed(area), _at(area, loads)
    served = np.where(shed > 0, drawn - shed, np.inf)
    response = response * (_share_within(response @ at, served) @ at.T)
    served = np.where(shed.any(axis=-1), (drawn.clip(0) - shed).sum(axis=-1), np.inf)
    return response * _share_within(response.sum(axis=-1), served)[..., None]


def _share_within(held: np.ndarray, most: np.ndarray) -> np.ndarray:
    return divide(most.clip(0, held), held)
