"""The CO₂ of a schedule."""

import numpy as np

from pypsa_ffr.network.model.carriers import is_no_provider, technology
from pypsa_ffr.network.model.shedding import sheds_load
from pypsa_ffr.network.model.topology import default_area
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
    return sum((_of_fuel(tables, c) for c in ("Generator", "Store")), np.zeros(tables.shape))


def _of_fuel(tables: Tables, component: str) -> np.ndarray:
    """Tonnes an hour as PyPSA counts them: from the fuel that is burnt, or leaves a Store."""
    static = tables.static(component)
    factors = static["carrier"].map(tables.static("Carrier")["co2_emissions"]).fillna(0)
    names = static.index[factors != 0]
    efficiency = tables.read(component, "efficiency", names, 1.0)
    return divide(tables.read(component, "p", names), efficiency) @ factors[names].to_numpy(float)


def _by_technology(tables: Tables) -> np.ndarray:
    """Tonnes an hour from typical factors; NaN if too much output has an unknown carrier."""
    grid = default_area(tables)
    units, links = tables.static("Generator"), tables.static("Link")
    units = units[units["bus"].isin(grid) & ~sheds_load(tables)]
    links = links[links["bus1"].isin(grid) & ~links["bus0"].isin(grid)]
    p, sign = (tables.read("Generator", attr, units.index) for attr in ("p", "sign"))
    output, infeed = (p * sign).clip(0), (-tables.read("Link", "p1", links.index)).clip(0)
    of_units, of_links = (np.array([*map(_factor, t["carrier"])]) for t in (units, links))
    if output[..., np.isnan(of_units)].sum() > _MOST_UNKNOWN * (output.sum() + infeed.sum()):
        return np.full(tables.shape, np.nan)
    return output @ np.nan_to_num(of_units) + infeed @ np.nan_to_num(of_links)


def _factor(carrier: object) -> float:
    if match := technology(carrier):
        return _TYPICAL.get(match.technology, 0.0)
    return 0.0 if is_no_provider(carrier) else np.nan
