"""The CO₂ of a schedule."""

import numpy as np
import pandas as pd

from pypsa_ffr.network.model.carriers import is_no_provider, technology
from pypsa_ffr.network.model.shedding import sheds_load
from pypsa_ffr.network.model.topology import bus_columns, default_area
from pypsa_ffr.network.tables import Tables, divide

# Round figures in t per MWh of electricity, for a network that has none of its own.
_TYPICAL = {"coal": 0.95, "oil": 0.8, "gas turbine": 0.55, "combined cycle": 0.38}
_MOST_UNKNOWN = 0.02  # the share of the energy that may come from unknown technologies


def states_emissions(tables: Tables) -> bool:
    """Whether any carrier has `co2_emissions`."""
    return bool(tables.static("Carrier")["co2_emissions"].fillna(0).any())


def emissions(tables: Tables) -> np.ndarray:
    """Tonnes an hour by scenario and snapshot; NaN if that is unknown."""
    if not states_emissions(tables):
        return _by_technology(tables)
    sources = ("Generator", "StorageUnit", "Store")
    return sum((_of_fuel(tables, component) for component in sources), np.zeros(tables.shape))


def _of_fuel(tables: Tables, component: str) -> np.ndarray:
    """Tonnes an hour as PyPSA counts them: from the fuel that is burnt, or leaves storage."""
    static = tables.static(component)
    factors = static["carrier"].map(tables.static("Carrier")["co2_emissions"]).fillna(0)
    names = static.index[factors != 0]
    fuel = _drawn(tables, names) if component == "StorageUnit" else _fuel(tables, component, names)
    return fuel @ factors[names].to_numpy(float)


def _drawn(tables: Tables, names: pd.Index) -> np.ndarray:
    """MW by which StorageUnits are emptied. Those that are cyclic emit nothing."""
    level, first, cyclic = (
        tables.read("StorageUnit", attr, names)
        for attr in ("state_of_charge", "state_of_charge_initial", "cyclic_state_of_charge")
    )
    return divide(-np.diff(level, axis=1, prepend=first[:, :1]), tables.hours()) * (cyclic == 0)


def _fuel(tables: Tables, component: str, names: pd.Index) -> np.ndarray:
    """MW of fuel. Between the points of a piecewise efficiency it is linear, as in PyPSA."""
    p = tables.read(component, "p", names)
    fuel = divide(p, tables.read(component, "efficiency", names, 1.0))
    curves = tables.n.components[component].piecewise.get("efficiency", pd.DataFrame())
    for name in names.intersection(curves.columns.unique("name") if curves.size else []):
        curve, i = curves.xs(name, axis=1, level="name").dropna(), names.get_loc(name)
        output = curve["p_pu"].to_numpy() * tables.static(component).loc[name, "p_nom"]
        burnt = divide(output, curve["efficiency"].to_numpy())
        fuel[..., i] = np.interp(p[..., i], output, burnt) * (p[..., i] > 0)
    return fuel


def converted(tables: Tables) -> tuple[np.ndarray, np.ndarray]:
    """MW that each Link and Process makes from a fuel for the grid, and its typical t/MWh."""
    grid, infeeds, factors = default_area(tables), [], list[float]()
    for component in ("Link", "Process"):
        static = tables.static(component)
        buses = static[bus_columns(static)]
        inside = buses.isin(grid.tolist())
        static = static[inside.any(axis=1) & ~(inside | (buses.fillna("") == "")).all(axis=1)]
        flows = (
            -tables.read(component, bus.replace("bus", "p"), static.index)
            * static[bus].isin(grid).to_numpy()
            for bus in buses
        )
        infeeds.append(sum(flows, np.zeros((*tables.shape, len(static)))).clip(0))
        factors += map(_factor, static["carrier"])
    return np.concatenate(infeeds, axis=-1), np.array(factors)


def _by_technology(tables: Tables) -> np.ndarray:
    """Tonnes an hour from typical factors; NaN if too much output has an unknown carrier."""
    units = tables.static("Generator")
    units = units[units["bus"].isin(default_area(tables)) & ~sheds_load(tables)]
    p, sign = (tables.read("Generator", attr, units.index) for attr in ("p", "sign"))
    output, of_units = (p * sign).clip(0), np.array([*map(_factor, units["carrier"])])
    infeed, of_others = converted(tables)
    if output[..., np.isnan(of_units)].sum() > _MOST_UNKNOWN * (output.sum() + infeed.sum()):
        return np.full(tables.shape, np.nan)
    return output @ np.nan_to_num(of_units) + infeed @ np.nan_to_num(of_others)


def _factor(carrier: object) -> float:
    if match := technology(carrier):
        return _TYPICAL.get(match.technology, 0.0)
    return 0.0 if is_no_provider(carrier) else np.nan
