"""`sweep`: the cost of a secure schedule, over the data centres' share and speed."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import islice, product
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_ffr.errors import listing, raise_faults
from pypsa_ffr.hooks import Hook, Snapshots
from pypsa_ffr.studies.sites import choose_sites, level
from pypsa_ffr.studies.solving.one_case import solve_case
from pypsa_ffr.studies.solving.scenario import Scenario, prepare
from pypsa_ffr.studies.solving.workers import Failure, Task, run, runner_faults
from pypsa_ffr.studies.storage.folder import Folder
from pypsa_ffr.studies.storage.inputs import record
from pypsa_ffr.studies.study import Study
from pypsa_ffr.value.cases import Case, Inputs, Result

logger = logging.getLogger(__name__)

MOST_CASES = 1000


def sweep(
    n: pypsa.Network | Mapping[str, pypsa.Network],
    security: Hook | Mapping[str, Hook],
    *,
    flexible_share: float | Iterable[float],
    response_time: float | Iterable[float] | None = None,
    data_centers: str | Iterable[str] | None = None,
    trip_share: float | Iterable[float] | None = None,
    snapshots: Snapshots = None,
    weeks: int | None = None,
    folder: str | PathLike[str] | None = None,
    gap: float = 0.005,
    workers: int | None = None,
    scheduler: Any = None,
    extra_functionality: Hook | None = None,
    progress: bool = True,
) -> Study:
    """Solve `n` for each flexible share and response time of its data centres.

    Parameters
    ----------
    n
        A network, or several by scenario name. None is changed.
    security
        A `FrequencySecurity` or a `chain`; with scenarios, also one for each name.
    flexible_share, response_time
        Shares from 0 to 1 and times in s. Every pair is a case, up to 1000 in all. Savings are
        counted from share 0. The time replaces that of a ramp or a `Block`, and leaves other
        kinds alone; by default each site keeps its own.
    data_centers
        The names of the Loads to vary; by default all data centres. Others stay as they are.
    trip_share
        A further axis: the share of each data centre that may drop out at a fault. It needs
        `zenith_max`. By default each keeps its own.
    snapshots
        The horizon; by default all of `n.snapshots`. It starts from the network's initial state.
    weeks
        Solve only this many weeks, spread over the horizon, and scale their totals up to it.
    folder
        Where each case is stored once it is solved. Cases found there are not solved again.
    gap
        As for `solve`.
    workers
        Processes; by default one for each core, as far as the memory goes. With 1, cases are
        solved in this process. The results do not depend on it.
    scheduler
        The address of a Dask scheduler, or a `distributed.Client`, to solve the cases on.
    extra_functionality
        Your own constraints, as for `n.optimize`.
    progress
        Whether to show a progress bar.

    Raises
    ------
    InputError
        For bad arguments, or if `folder` was filled from other inputs. A case that cannot be
        solved raises nothing: it is logged, and listed in `Study.failed`.
    """
    shares = _axis(flexible_share)
    times, trips = ([None] if axis is None else _axis(axis) for axis in (response_time, trip_share))
    faults = [*_scenario_faults(n, security), *_grid_faults(shares, times, trips, n)]
    raise_faults([*faults, *runner_faults(workers, scheduler)])
    shares, times, trips = map(_tidy, (shares, times, trips))

    ready = partial(prepare, snapshots=snapshots, weeks=weeks, gap=gap)
    scenarios, inputs, cases = {}, {}, []
    for name, network, hook in _pairs(n, security):
        scenario = ready(network, hook, extra_functionality=extra_functionality)
        sites = choose_sites(name, scenario, data_centers, times)
        scenario = level(scenario, sites, trips=trip_share is not None)
        scenarios[name] = scenario, sites.names
        inputs[name] = record(scenario, sites.names, sites.times)
        grid = product(trips, sites.times, shares)
        cases += [Case(name, share, time, trip) for trip, time, share in grid]

    store = None if folder is None else Folder(folder)
    results = {} if store is None else _resume(store, cases, inputs)
    due = [case for case in dict.fromkeys(c.solved_as for c in cases) if case not in results]
    if resumed := len(results):
        logger.info("Resumed %d of %d cases from %s.", resumed, resumed + len(due), folder)

    def finish(position: int, outcome: Result | Failure) -> None:
        case = due[position]
        results[case] = _keep(case, outcome, store, inputs[case.scenario])

    tasks = [_task(case, *scenarios[case.scenario]) for case in due]
    run(tasks, finish, workers, scheduler, progress)
    return Study(cases, results, inputs, store, resumed)


def _task(case: Case, scenario: Scenario, centers: pd.Index) -> Task:
    return Task(scenario, partial(solve_case, centers=centers, case=case))


def _resume(store: Folder, cases: list[Case], inputs: Mapping[str, Inputs]) -> dict[Case, Result]:
    """The stored results. A case that failed is tried again."""
    store.open_for(inputs)
    found = {
        c: store.read(c, inputs[c.scenario]) for c in dict.fromkeys(c.solved_as for c in cases)
    }
    return {case: result for case, result in found.items() if result and not result.error}


def _keep(case: Case, outcome: Result | Failure, store: Folder | None, inputs: Inputs) -> Result:
    result = Result(error=outcome.error) if isinstance(outcome, Failure) else outcome
    if not result.secure:
        logger.warning("Case %s: %s", case, result.error or "the schedule is NOT secure.")
    if store is None:
        return result
    store.write(case, inputs, result)
    return replace(result, reports={})


def _pairs(n: Any, security: Any) -> Iterator[tuple[str, pypsa.Network, Hook]]:
    for name, network in (n if isinstance(n, Mapping) else {"": n}).items():
        yield str(name), network, security[name] if isinstance(security, Mapping) else security


def _tidy(axis: list) -> list:
    return axis if axis == [None] else sorted({round(float(value), 12) + 0.0 for value in axis})


def _axis(values: Any) -> list:
    is_many = pd.api.types.is_list_like(values)
    return list(islice(values, MOST_CASES + 1)) if is_many else [np.asarray(values).item()]


def _scenario_faults(n: Any, security: Any) -> Iterator[str]:
    if not isinstance(n, Mapping):
        if isinstance(security, Mapping):
            yield "security is given by scenario, and n is not; pass {name: network} too."
        return
    if not n or len({str(name) for name in n} - {""}) < len(n):
        yield f"The scenario names are [{listing(n)}]; give one or more, distinct and not empty."
    if isinstance(security, Mapping) and (missing := [name for name in n if name not in security]):
        yield f"security has no entry for {listing(missing)}; give one for each scenario."


def _grid_faults(shares: list, times: list, trips: list, n: Any) -> Iterator[str]:
    def is_number(value: object) -> bool:
        return isinstance(value, Real) and not isinstance(value, bool)

    for name, axis in (
        ("flexible_share", shares),
        ("trip_share", [0] if trips == [None] else trips),
    ):
        if (bad := [v for v in axis if not (is_number(v) and 0 <= v <= 1)]) or not axis:
            yield f"{name} has {listing(bad) or 'no value'}; use 0 to 1 (0.3 is 30 %)."
    bad = [v for v in times if not (is_number(v) and 0 < v < np.inf)]
    if times != [None] and (bad or not times):
        yield f"response_time has {listing(bad) or 'no value'}; use finite seconds above 0."
    if (
        len(shares) * len(times) * len(trips) * (len(n) if isinstance(n, Mapping) else 1)
        > MOST_CASES
    ):
        yield (
            f"The sweep has more than {MOST_CASES} cases. Use a coarser grid, or several sweeps "
            "into one folder."
        )
