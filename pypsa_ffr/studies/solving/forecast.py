"""A rough forecast of the saving in every snapshot, by which sample days are chosen.

Which hours carry the value differs between networks: the peaks, the windy nights, or those with a
large loss. So a pilot solves the relaxation of some hours that are as unlike as can be, each on its
own, and a forest of regression trees spreads their savings over all the others.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import pypsa
from sklearn.ensemble import ExtraTreesRegressor

from pypsa_ffr.network.attributes import CREDITS
from pypsa_ffr.network.model.area import Area
from pypsa_ffr.network.model.shedding import sheds_load
from pypsa_ffr.network.tables import Tables, anywhere, as_numbers
from pypsa_ffr.studies.solving.sample_weeks import Part, unsolved
from pypsa_ffr.studies.solving.scenario import Scenario

PILOT_SNAPSHOTS = 120
# A series with no more values than this is a state, such as an outage, and is looked at on its own.
_FEW_VALUES = 4


def conditions(scenario: Scenario) -> np.ndarray:
    """By snapshot, in standard deviations: net load, demand, variable supply, and the loss.

    The other series follow. Together they count as much as one of those.
    """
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
    others = _standard(np.column_stack([np.zeros(len(demand)), *_other_series(n)]))
    others = np.unique(others[:, others.any(axis=0)].round(9), axis=1)
    return np.hstack([_standard(np.column_stack(main)), others / max(others.shape[1], 9) ** 0.5])


def _standard(series: np.ndarray) -> np.ndarray:
    series = np.nan_to_num(series, posinf=0, neginf=0)
    spread = series.std(axis=0)
    spread[spread <= 1e-9 * abs(series).max(axis=0)] = np.inf
    return np.asarray((series - series.mean(axis=0)) / spread)


def _other_series(n: pypsa.Network) -> Iterator[np.ndarray]:
    """The sums of each table by carrier, and the single series of providers and of states."""
    tables = Tables(n)
    for component in (c for c in n.components if any(t.size for t in c.dynamic.values())):
        names = tables.names(component.name)
        credits = [anywhere(tables.read(component.name, attr, names) > 0) for attr in CREDITS]
        providers = names[np.any(credits, axis=0)]
        carriers = tables.text(component.name, "carrier", names)
        for table in (table for table in component.dynamic.values() if table.size):
            values = np.nan_to_num(as_numbers(table), posinf=0, neginf=0)
            own = table.columns.get_level_values(-1)
            group = carriers.reindex(own).to_numpy().astype(str)
            yield from (values[:, group == each].sum(axis=1) for each in np.unique(group))
            for name, series in zip(own, values.T, strict=True):
                if name in providers or len(pd.unique(series)) <= _FEW_VALUES:
                    yield series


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
    """Gonzalez's k-centre heuristic: each next point is the farthest from those before it.

    The first third are taken from where each series is at its extreme, the most unusual first.
    """
    chosen, distance = [int(points[:, 0].argmax())], np.full(len(points), np.inf)
    rare = np.argsort(-abs(points).max(axis=0) / points.std(axis=0).clip(1e-12))[
        : most // 3
    ].tolist()
    while len(chosen) < most:
        distance = np.minimum(distance, ((points - points[chosen[-1]]) ** 2).sum(axis=1))
        if not distance.any():
            break
        extreme = abs(points[:, rare.pop(0)]) if rare else np.ones(len(points))
        if not (open_ := distance * (extreme == extreme.max())).any():
            continue
        chosen.append(int(open_.argmax()))
    return np.sort(chosen)
