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

from pypsa_ffr.errors import InputError, listing, raise_faults
from pypsa_ffr.network.attributes import KIND
from pypsa_ffr.network.data_centers import data_centers, set_data_centers
from pypsa_ffr.network.retiming import check_block_time
from pypsa_ffr.network.tables import Tables
from pypsa_ffr.security import Hook, Snapshots
from pypsa_ffr.studies.case import Case, Result, solve_case
from pypsa_ffr.studies.folder import Folder
from pypsa_ffr.studies.inputs import Inputs, record
from pypsa_ffr.studies.running import Failure, Task, run, runner_faults
from pypsa_ffr.studies.scenario import Scenario, prepare
from pypsa_ffr.studies.study import Study

logger = logging.getLogger(__name__)

MOST_CASES = 1000


def sweep(
    n: pypsa.Network | Mapping[str, pypsa.Network],
    security: Hook | Mapping[str, Hook],
    *,
    flexible_share: float | Iterable[float],
    response_time: float | Iterable[float],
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
        Shares from 0 to 1 and times in s, given to all data centres. Every pair is a case, up to
        1000 in all. The time replaces that of a ramp or a `Block`, and leaves other kinds alone.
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
    shares, times = _axis(flexible_share), _axis(response_time)
    trips = [None] if trip_share is None else _axis(trip_share)
    faults = [*_scenario_faults(n, security), *_grid_faults(shares, times, trips, n)]
    raise_faults([*faults, *runner_faults(workers, scheduler)])
    shares, times = _tidy(shares), _tidy(times)
    trips = trips if trip_share is None else _tidy(trips)

    ready = partial(prepare, snapshots=snapshots, weeks=weeks, gap=gap)
    scenarios, inputs = {}, {}
    for name, network, hook in _pairs(n, security):
        scenario = ready(network, hook, extra_functionality=extra_functionality)
        centers = _find_centers(name, network, times)
        _level(scenario, centers, trips=trip_share is not None)
        for area in scenario.hooks.areas:
            check_block_time(network, centers, times[0], area)
        scenarios[name], inputs[name] = (scenario, centers), record(scenario, centers, times)

    store = None if folder is None else Folder(folder)
    cases = [
        Case(name, share, time, trip)
        for name, trip, time, share in product(scenarios, trips, times, shares)
    ]
    results = {} if store is None else _resume(store, cases, inputs)
    due = [case for case in dict.fromkeys(c.solved_as for c in cases) if case not in results]

    def finish(position: int, outcome: Result | Failure) -> None:
        case = due[position]
        results[case] = _keep(case, outcome, store, inputs[case.scenario])

    run(
        [_task(case, *scenarios[case.scenario]) for case in due],
        finish,
        workers,
        scheduler,
        progress,
    )
    return Study(cases, results, inputs, store)


def _task(case: Case, scenario: Scenario, centers: pd.Index) -> Task:
    return Task(scenario, partial(solve_case, centers=centers, case=case))


def _resume(store: Folder, cases: list[Case], inputs: Mapping[str, Inputs]) -> dict[Case, Result]:
    """The stored results. A case that failed is tried again."""
    store.open_for(inputs)
    found = {c: store.read(c, inputs[c.scenario]) for c in {case.solved_as for case in cases}}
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


def _find_centers(name: str, n: pypsa.Network, times: list[float]) -> pd.Index:
    where = f"Scenario {name!r}" if name else "The network"
    if (centers := data_centers(n)).empty:
        raise InputError(
            f"{where} has no data centre to vary; add one with add_data_center, or give a Load "
            "a flexible_share."
        )
    ramps = centers[Tables(n).text("Load", KIND, centers) == ""]
    if times[0] <= (delay := _delay(n, ramps)):
        raise InputError(
            f"response_time is {times[0]:g} s. {where} has a data centre with a response_delay of "
            f"{delay:g} s; use only later times."
        )
    return centers


def _delay(n: pypsa.Network, centers: pd.Index) -> float:
    return float(Tables(n).read("Load", "response_delay", centers).max(initial=0))


def _level(scenario: Scenario, centers: pd.Index, trips: bool) -> None:
    """Overwrite what the sweep varies, so that it is no input, and check the rest."""
    if trips and all(area.zenith_max is None for area in scenario.hooks.areas):
        raise InputError("trip_share is given, but no area has a zenith_max; set that limit.")
    for part in scenario.parts:
        if trips:
            set_data_centers(part.n, centers, trip_share=1.0)
        time = _delay(part.n, centers) + 1
        set_data_centers(part.n, centers, flexible_share=1.0, response_time=time)
    scenario.check()


def _tidy(axis: list) -> list:
    return sorted({round(float(value), 12) + 0.0 for value in axis})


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
    if (bad := [v for v in times if not (is_number(v) and 0 < v < np.inf)]) or not times:
        yield f"response_time has {listing(bad) or 'no value'}; use finite seconds above 0."
    if (
        len(shares) * len(times) * len(trips) * (len(n) if isinstance(n, Mapping) else 1)
        > MOST_CASES
    ):
        yield (
            f"The sweep has more than {MOST_CASES} cases. Use a coarser grid, or several sweeps "
            "into one folder."
        )
