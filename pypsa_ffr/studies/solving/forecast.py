"""A rough forecast of the saving in every snapshot, by which sample days are chosen.

Which hours carry the value differs between networks: the peaks, the windy nights, or those with a
large loss. So a pilot solves the relaxation of some hours that are as unlike as can be, each on its
own, and a forest of regression trees spreads their savings over all the others.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pypsa
from sklearn.ensemble import ExtraTreesRegressor

from pypsa_ffr.network.model.area import Area
from pypsa_ffr.network.model.shedding import sheds_load
from pypsa_ffr.network.tables import Tables, as_numbers
from pypsa_ffr.studies.solving.sample_weeks import Part, unsolved
from pypsa_ffr.studies.solving.scenario import Scenario

PILOT_SNAPSHOTS = 120
# Net load, demand, variable supply and the loss count this much more than any other series.
_MAIN_WEIGHT = 3.0


def conditions(scenario: Scenario) -> np.ndarray:
    """By snapshot, in standard deviations: net load, demand, variable supply, and other series."""
    n = scenario.parts[0].n
    tables = Tables(n)
    loads, units = tables.names("Load"), tables.names("Generator")[~sheds_load(tables)]
    demand = tables.read("Load", "p_set", loads).sum(axis=-1).mean(axis=0)
    available = tables.read("Generator", "p_max_pu", units) * tables.read(
        "Generator", "p_nom", units
    )
    supply = (available - available.min(axis=1, keepdims=True)).sum(axis=-1).mean(axis=0)
    ways = (way for area in scenario.hooks.areas for way in Area(tables, area).both_ways)
    main = [demand - supply, demand, supply, *(way.loss[0, :, 0] for way in ways)]
    series = np.nan_to_num(np.column_stack([*main, *_sums_by_carrier(n)]), posinf=0, neginf=0)
    spread = series.std(axis=0)
    spread[spread <= 1e-9 * abs(series).max(axis=0)] = np.inf
    spread[len(main) :] *= _MAIN_WEIGHT
    return np.asarray((series - series.mean(axis=0)) / spread)


def _sums_by_carrier(n: pypsa.Network) -> Iterator[np.ndarray]:
    for component in n.components:
        carriers = component.static.get("carrier")
        for table in (table for table in component.dynamic.values() if table.size):
            values = np.nan_to_num(as_numbers(table), posinf=0, neginf=0)
            group = np.zeros(values.shape[1], str)
            if carriers is not None:
                group = carriers.reindex(table.columns).to_numpy().astype(str)
            yield from (values[:, group == each].sum(axis=1) for each in np.unique(group))


def forecast(
    scenario: Scenario, state: np.ndarray, saving: Callable[[Scenario], np.ndarray]
) -> np.ndarray:
    """The saving per hour in each snapshot of `state`; zero if the pilot cannot be solved."""
    n = scenario.parts[0].n
    hours = n.snapshot_weightings["objective"].to_numpy()
    counted = np.flatnonzero(hours > 0)
    at = counted[_farthest_first(state[counted], PILOT_SNAPSHOTS)]
    part = Part(unsolved(n, n.snapshots[at]), day=np.arange(len(at)))
    saved = saving(replace(scenario, parts=[part], relaxed=True, time_limit=None))
    if len(saved) != len(at):
        return np.zeros(len(state))
    forest = ExtraTreesRegressor(random_state=0).fit(state[at], saved / hours[at])
    return np.asarray(forest.predict(state))


def _farthest_first(points: np.ndarray, most: int) -> np.ndarray:
    """Gonzalez's k-centre heuristic: each next point is the farthest from those before it."""
    chosen, distance = [int(points[:, 0].argmax())], np.full(len(points), np.inf)
    while len(chosen) < most:
        distance = np.minimum(distance, ((points - points[chosen[-1]]) ** 2).sum(axis=1))
        if not distance.any():
            break
        chosen.append(int(distance.argmax()))
    return np.sort(chosen)
