"""All that a trip needs from the network, wherever the fixed loss is put."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import pandas as pd
import pypsa

from pypsa_ffr.errors import InputError, listing
from pypsa_ffr.grid.places import has_load
from pypsa_ffr.grid.wiring import passive_part
from pypsa_ffr.simulation.operating_point.ac_grid import Grid, read_grid
from pypsa_ffr.simulation.operating_point.assets import NOTHING, read_assets
from pypsa_ffr.simulation.operating_point.coupling import Coupling
from pypsa_ffr.simulation.operating_point.machines import MachineData, machine_data, read_overrides
from pypsa_ffr.simulation.trip import Trip


@dataclass(frozen=True)
class OperatingPoint:
    """The grid, its assets and its machines just before a trip."""

    trip: Trip
    grid: Grid
    assets: pd.DataFrame  # those on the grid
    machines: pd.DataFrame  # with their parameters, and the inertia that the fixed loss leaves
    coupling: Coupling  # of the machines that survive
    damping: float  # MW/Hz
    notes: tuple[str, ...]
    stabiliser: bool = False  # whether each machine has one

    @property
    def inertia(self) -> pd.Series:
        """MW·s of each machine that survives the trip."""
        return self.coupling.inertia

    def at_centre(self, by_machine: pd.DataFrame) -> pd.Series:
        """The mean of each row over the surviving machines, weighted by their inertia."""
        return by_machine @ self.inertia / self.inertia.sum()

    def at_load_buses(self, by_machine: pd.DataFrame) -> pd.DataFrame:
        """The frequency at each bus with load, by the frequency divider formula."""
        loaded = self.trip.now(has_load(self.trip.area.tables, self.grid.buses.index))
        return (by_machine @ self.coupling.shares[loaded].T).rename_axis(columns="bus")


def read_points(
    trips: Sequence[Trip], machines: MachineData, stabiliser: bool = False
) -> list[OperatingPoint]:
    """The operating point of each of `trips`, which must all belong to one network."""
    tables = trips[0].area.tables.whole
    overrides = read_overrides(tables, machines)
    passive = {scenario: passive_part(tables, scenario) for scenario in {t.scenario for t in trips}}
    points = (_read_point(trip, overrides, passive[trip.scenario]) for trip in trips)
    return [replace(point, stabiliser=stabiliser) for point in points]


def _read_point(trip: Trip, overrides: pd.DataFrame, passive: pypsa.Network) -> OperatingPoint:
    if not trip.audited.inertia > 1e-3:
        raise InputError(
            f"No inertia is left in {trip.when} after the trip of {trip.name!r}, so ANDES has "
            "no machine to follow. Set inertia_constant, or solve with a rocof_max."
        )
    everything = read_assets(trip)
    grid = read_grid(trip, everything, passive)
    on_grid = everything["bus"].isin(grid.buses.index)
    machines = machine_data(everything[on_grid], overrides)
    survives = machines["lost"] == 0
    # The fixed loss is no unit, so its inertia is taken from all alike.
    machines["inertia"] *= trip.audited.inertia / machines.loc[survives, "inertia"].sum()
    coupling = Coupling(grid, machines[survives])
    served = _share_served(everything, on_grid)
    damping, notes = trip.audited.damping * served, tuple(_notes(everything, on_grid, served))
    return OperatingPoint(trip, grid, everything[on_grid], machines, coupling, damping, notes)


def _share_served(assets: pd.DataFrame, on_grid: pd.Series) -> float:
    """Of the area's load that is served, the share that is on the grid. Only that damps."""
    drawn = (assets["lost"] - assets["p"]).where(assets["component"] == "Load", 0.0).clip(0)
    served = drawn - assets["p"] * assets["sheds"]
    return (
        min(max(served[on_grid].sum(), 0.0) / served.sum(), 1.0) if served.sum() > NOTHING else 0.0
    )


def _notes(assets: pd.DataFrame, on_grid: pd.Series, served: float) -> Iterator[str]:
    if not served:
        yield "no Load is served, so nothing damps, and the largest plant carries the AC losses"
    if len(apart := assets.loc[~on_grid, "bus"].unique()):
        yield f"no branch leads to the bus {listing(apart)}, which is left out with its damping"
    if (shed := (assets["p"] * assets["sheds"]).sum()) > 0.5:
        yield f"{shed:,.0f} MW of load are shed, and do not damp"
    if len(forming := assets.index[assets["grid_forming"] & (assets["inertia"] > 0)]):
        yield f"grid-forming {listing(forming)} gives inertia as a machine, with no current limit"
