"""The totals of a solved network: costs, energies, response and secure hours."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pypsa

from pypsa_ffr.network.attributes import FALL, RISE
from pypsa_ffr.network.edit.data_centers import data_centers
from pypsa_ffr.network.model.shedding import sheds_load
from pypsa_ffr.network.model.topology import default_area
from pypsa_ffr.network.tables import Tables
from pypsa_ffr.results.report import Report
from pypsa_ffr.solver import Solution
from pypsa_ffr.value.cases import COST_PARTS, LIMITS

_MEANS = ("data_center_response", "site_response", "units_online", "inertia", *LIMITS)
_DISPATCH = {"Generator": "p", "Link": "p0", "StorageUnit": "p_dispatch", "Store": "p"}


def totals(n: pypsa.Network, solution: Solution, reports: Mapping[str, Report]) -> pd.Series:
    """Figures that add up over parts of a horizon. Response is in MW·h."""
    tables = Tables(n)
    costs = _costs(tables)
    return pd.Series(
        {
            "cost": solution.cost,
            "lower_bound": solution.lower_bound,
            **dict(zip(COST_PARTS, [*costs, _remainder(solution.cost, sum(costs))], strict=True)),
            **_energies(tables),
            **_security(tables, reports),
        }
    )


def summarize(total: pd.Series) -> dict[str, float]:
    """Summed `totals`, with what was summed over hours as a mean, and the wind share."""
    figures = {str(name): float(value) for name, value in total.items()}
    for name in figures:
        if name in _MEANS or name.startswith("response "):
            figures[name] /= figures["hours"] or np.nan
    figures["wind_share"] = figures.pop("wind") / (figures.pop("generation") or np.nan)
    return figures


def hours(tables: Tables) -> np.ndarray:
    """The expected hours that each scenario and snapshot stands for, on three axes."""
    n = tables.n
    weights = tables.weights("generators")
    if n.has_periods:
        periods = n.investment_period_weightings.loc[tables.snapshots.get_level_values(0)]
        weights = weights * (periods["years"] / periods["objective"]).to_numpy()[:, None]
    return weights


def _remainder(cost: float, known: float) -> float:
    return cost - known if abs(cost - known) > 1e-9 * abs(cost) else 0.0


def _costs(tables: Tables) -> list[float]:
    """The costs of energy, commitment, response and load shedding, in that order."""
    energy = {c: paid(tables, c, attr, "marginal_cost") for c, attr in _DISPATCH.items()}
    shedding = energy["Generator"][sheds_load(tables)].sum()
    ways = ((c, way) for way in (FALL, RISE) for c in way.providers)
    response = (paid(tables, c, way.response, way.cost).sum() for c, way in ways)
    commitment = _commitment(tables, "Generator") + _commitment(tables, "Link")
    supply = sum(each.sum() for each in energy.values()) - shedding
    return [supply, commitment, sum(response), shedding]


def paid(tables: Tables, component: str, attr: str, price: str) -> np.ndarray:
    """The linear and quadratic cost of `attr`, for each asset."""
    names = tables.names(component)
    amount, linear, quadratic = (
        tables.read(component, name, names) for name in (attr, price, f"{price}_quadratic")
    )
    return (tables.weights() * amount * (linear + quadratic * amount)).sum(axis=(0, 1))


def _commitment(tables: Tables, component: str) -> float:
    """Stand-by, start-up and shut-down costs. PyPSA gives the last two no snapshot weight."""
    static = tables.static(component)
    names = static.index[static["committable"].astype(bool)]

    def read(attr: str) -> np.ndarray:
        return tables.read(component, attr, names)

    n = tables.n
    chances = n.scenario_weightings["weight"].to_numpy() if n.has_scenarios else np.ones(1)
    idling = tables.weights() * read("stand_by_cost") * tables.status(component, names)
    switching = sum(read(attr) * read(f"{attr}_cost") for attr in ("start_up", "shut_down"))
    spent = idling + chances[:, None, None] * switching
    return float((spent * tables.active(component, names)).sum())


def _energies(tables: Tables) -> dict[str, float]:
    """MWh of wind, generation, curtailment and shed load.

    Generators on the buses of fuels and other carriers do not count as generation.
    """
    static = tables.static("Generator")
    names, carriers = static.index, static["carrier"].astype(str)

    def read(attr: str) -> np.ndarray:
        return tables.read("Generator", attr, names)

    def energy(power: np.ndarray) -> np.ndarray:
        return (hours(tables) * (power * read("sign")).clip(0)).sum(axis=(0, 1))

    sheds = sheds_load(tables)
    wind = carriers.where(carriers != "", names).str.contains("wind", case=False).to_numpy(bool)
    on_dc = static["bus"].map(tables.static("Bus")["carrier"]) == "DC"
    electric = (static["bus"].isin(default_area(tables)) | on_dc).to_numpy()
    capacity = np.where(read("p_nom_extendable") > 0, read("p_nom_opt"), read("p_nom"))
    available = np.where(wind, capacity, 0) * read("p_max_pu") * tables.active("Generator", names)
    output = energy(read("p"))
    return {
        "wind": output[wind].sum(),
        "generation": output[wind | electric & ~sheds].sum(),
        "curtailment": energy(available - read("p"))[wind].sum(),
        "load_shed": output[sheds].sum(),
    }


def _security(tables: Tables, reports: Mapping[str, Report]) -> dict[str, float]:
    weights = hours(tables)
    flat = weights.ravel()
    secure = np.all([report.table["secure"] for report in reports.values()], axis=0)
    held = pd.concat([flat @ r.table.filter(like="response ") for r in reports.values()])
    by_centers = tables.read("Load", "response", data_centers(tables.n))
    return {
        "hours": flat.sum(),
        "secure_hours": (flat * secure).sum(),
        "data_center_response": (weights * by_centers).sum(),
        **held.groupby(level=0).sum().to_dict(),
    }
