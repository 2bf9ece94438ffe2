"""The totals of a solved network: energies, response and secure hours."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pypsa

from pypsa_ffr.constraints.objective import Objective
from pypsa_ffr.network.edit.data_centers import data_centers
from pypsa_ffr.network.model.shedding import sheds_load
from pypsa_ffr.network.model.topology import default_area
from pypsa_ffr.network.tables import Tables
from pypsa_ffr.results.emissions import converted
from pypsa_ffr.results.report import Report
from pypsa_ffr.solver import Solution
from pypsa_ffr.studies.solving.charges import charges
from pypsa_ffr.value.cases import COST_PARTS, LIMITS

_MEANS = ("data_center_response", "site_response", "units_online", "inertia", *LIMITS)


def totals(n: pypsa.Network, solution: Solution, reports: Mapping[str, Report]) -> pd.Series:
    """Figures that add up over parts of a horizon. Response is in MW·h."""
    tables = Tables(n)
    shedding = charges(tables, Objective(n.model))["shedding_cost"].sum()
    costs = {"cost": solution.cost, "lower_bound": solution.lower_bound, "shedding_cost": shedding}
    return pd.concat([pd.Series(costs), pd.DataFrame(operation(tables, reports)).sum()])


def operation(tables: Tables, reports: Mapping[str, Report]) -> dict[str, np.ndarray]:
    """By snapshot: energies in MWh, the hours, and what the `reports` say of them, if any."""
    rates = {
        **_energies(tables),
        "hours": np.ones(tables.shape),
        "data_center_response": tables.read("Load", "response", data_centers(tables.n)).sum(-1),
    }
    if reports:
        rates["secure_hours"] = np.all([r.table["secure"] for r in reports.values()], axis=0)
    for report in reports.values():
        for name, held in report.table.filter(like="response ").items():
            rates[str(name)] = rates.get(str(name), 0) + held.to_numpy()
    return {name: over_hours(tables, rate) for name, rate in rates.items()}


def over_hours(tables: Tables, rate: np.ndarray) -> np.ndarray:
    """By snapshot, the expected sum of a `rate` that is given by scenario and snapshot."""
    return np.asarray((hours(tables)[..., 0] * np.reshape(rate, tables.shape)).sum(axis=0))


def summarize(total: pd.Series) -> dict[str, float]:
    """Summed `totals`, with what was summed over hours as a mean, and derived figures."""
    figures = {str(name): float(value) for name, value in total.items()}
    for name in figures:
        if name in _MEANS or name.startswith("response "):
            figures[name] /= figures["hours"] or np.nan
    if figures.keys() >= set(COST_PARTS[:-1]):
        rest = figures["cost"] - sum(figures[part] for part in COST_PARTS[:-1])
        figures["other_cost"] = rest if abs(rest) > 1e-9 * abs(figures["cost"]) else 0.0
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


def _energies(tables: Tables) -> dict[str, np.ndarray]:
    """MW of wind, generation, curtailment and shed load.

    Generators on the buses of fuels do not count as generation, but the plants that burn these do.
    """
    static = tables.static("Generator")
    names, carriers = static.index, static["carrier"].astype(str)

    def read(attr: str) -> np.ndarray:
        return tables.read("Generator", attr, names)

    def supply(power: np.ndarray) -> np.ndarray:
        return np.asarray((power * read("sign")).clip(0))

    sheds = sheds_load(tables)
    wind = carriers.where(carriers != "", names).str.contains("wind", case=False).to_numpy(bool)
    on_dc = static["bus"].map(tables.static("Bus")["carrier"]) == "DC"
    electric = (static["bus"].isin(default_area(tables)) | on_dc).to_numpy()
    capacity = np.where(read("p_nom_extendable") > 0, read("p_nom_opt"), read("p_nom"))
    available = np.where(wind, capacity, 0) * read("p_max_pu") * tables.active("Generator", names)
    output, (infeed, factors) = supply(read("p")), converted(tables)
    return {
        "wind": output @ wind,
        "generation": output @ (wind | electric & ~sheds) + infeed @ (factors > 0),
        "curtailment": supply(available - read("p"))[..., wind].sum(axis=-1),
        "load_shed": output @ sheds,
    }
