"""The CO₂ of a schedule."""

import numpy as np

from pypsa_ffr.network.carriers import technology
from pypsa_ffr.network.tables import Tables, divide
from pypsa_ffr.network.topology import default_area

# Round figures in t per MWh of electricity, for a network that has none of its own.
_TYPICAL = {"coal": 0.95, "oil": 0.8, "gas turbine": 0.55, "combined cycle": 0.38}


def states_emissions(tables: Tables) -> bool:
    """Whether any carrier has `co2_emissions`."""
    return bool(tables.static("Carrier")["co2_emissions"].fillna(0).any())


def emissions(tables: Tables) -> np.ndarray:
    """Tonnes an hour by scenario and snapshot; NaN if nothing is known to emit."""
    if not states_emissions(tables):
        return _by_technology(tables)
    return sum((_of_fuel(tables, c) for c in ("Generator", "Store")), np.zeros(tables.shape))


def _of_fuel(tables: Tables, component: str) -> np.ndarray:
    """As PyPSA counts it: per MWh of fuel that Generators burn, or that leaves a Store."""
    static = tables.static(component)
    factors = static["carrier"].map(tables.static("Carrier")["co2_emissions"]).fillna(0)
    names = static.index[factors != 0]
    efficiency = tables.read(component, "efficiency", names, 1.0)
    return divide(tables.read(component, "p", names), efficiency) @ factors[names].to_numpy(float)


def _by_technology(tables: Tables) -> np.ndarray:
    static = tables.static("Generator")
    static = static[static["bus"].isin(default_area(tables))]
    matches = map(technology, static["carrier"])
    factors = np.array([_TYPICAL.get(match.technology, 0.0) if match else 0.0 for match in matches])
    if not factors.any():
        return np.full(tables.shape, np.nan)
    output = tables.read("Generator", "p", static.index) * tables.read(
        "Generator", "sign", static.index
    )
    return output.clip(0) @ factors
