"""`sweep`: what data centres' flexibility saves, by share, speed, product and place."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import product
from os import PathLike
from typing import Any, Literal

import numpy as np
import pypsa

from pypsa_ffr.errors import raise_faults
from pypsa_ffr.hooks import Hook, Snapshots
from pypsa_ffr.studies.axes import Axes, option_faults, scenario_faults
from pypsa_ffr.studies.batches import Batches, Setup
from pypsa_ffr.studies.sites import check_buses, choose_products, choose_sites, level, swept_kinds
from pypsa_ffr.studies.solving.overheard import say_once
from pypsa_ffr.studies.solving.pilot import Pilot
from pypsa_ffr.studies.solving.sample_days import calendar_of, choose_days, day_faults, on_days
from pypsa_ffr.studies.solving.scenario import Scenario, prepare
from pypsa_ffr.studies.solving.workers import runner_faults, threads_for
from pypsa_ffr.studies.storage.folder import Folder
from pypsa_ffr.studies.storage.inputs import record, with_days
from pypsa_ffr.studies.study import Study
from pypsa_ffr.value.cases import Case, Inputs, Result

logger = logging.getLogger(__name__)

_WEEKS = (
    "weeks samples whole weeks, and the interval leaves out that error of sampling, which can be a "
    "third of the saving. Use sample_days=20 in its place."
)


def sweep(
    n: pypsa.Network | Mapping[str, pypsa.Network],
    security: Hook | Mapping[str, Hook],
    *,
    flexible_share: float | Iterable[float],
    response_time: float | Iterable[float] | None = None,
    response_kind: str | Iterable[str] | None = None,
    bus: str | Iterable[str] | None = None,
    data_centers: str | Iterable[str] | None = None,
    trip_share: float | Iterable[float] | None = None,
    commitment: Literal["whole", "relaxed"] = "whole",
    snapshots: Snapshots = None,
    sample_days: int | None = None,
    weeks: int | None = None,
    folder: str | PathLike[str] | None = None,
    gap: float = 0.005,
    time_limit: float | None = None,
    currency: str | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    extra_functionality: Hook | None = None,
    progress: bool = True,
) -> Study:
    """Solve `n` for each flexible share, speed, product and place of its data centres.

    Parameters
    ----------
    n
        A network, or several by scenario name. None is changed.
    security
        A `FrequencySecurity` or a `chain`; with scenarios, also one for each name.
    flexible_share, response_time
        Shares from 0 to 1 and times in s. Every combination of all axes is a case, up to 1000.
        Savings are counted from share 0. The time replaces that of a ramp or a `Block`, and leaves
        other kinds alone; by default each site keeps its own.
    response_kind
        The products to try, by the names of kinds, or ``"ramp"``. By default each keeps its own.
    bus
        The places to try for one site. Each has its own case at share 0.
    data_centers
        The names of the Loads to vary; by default all data centres. Others stay as they are. A
        site's UPS goes with it, and gives nothing at share 0.
    trip_share
        A further axis: the share of each data centre that may drop out at a fault. It needs
        `zenith_max`. By default each keeps its own.
    commitment
        ``"relaxed"`` lets units be partly on. That is far quicker and gives a smooth estimate of
        the saving, but no schedule and no audit.
    snapshots
        The horizon; by default all of `n.snapshots`. It starts from the network's initial state.
        A part of them gets its share of capital costs, caps and energy limits.
    sample_days
        Solve only this many days, which are chosen and weighted to stand for the horizon. The
        interval of each saving then covers the error of sampling.
    weeks
        Solve only this many weeks, spread over the horizon. Prefer `sample_days`.
    folder
        Where cases are stored once they are solved. Cases found there are not solved again.
    gap
        As for `solve`, for the first schedule of each case. The cases are then searched as pairs
        until their savings settle.
    time_limit
        Seconds for each case, after which its search stops. The first schedule is always finished.
    currency
        A label for money in the answer and the report, such as ``"£"``.
    workers
        Cores to use; by default all, as far as the memory goes. With 1, cases are solved in this
        process. The results do not depend on it.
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
    axes = Axes.of(flexible_share, response_time, trip_share, response_kind, bus)
    faults = [*scenario_faults(n, security), *axes.faults(len(n) if isinstance(n, Mapping) else 1)]
    faults += option_faults(commitment, weeks, sample_days, time_limit, currency)
    raise_faults([*faults, *runner_faults(workers, scheduler)])
    axes, ready = axes.tidy(), partial(prepare, snapshots=snapshots, weeks=weeks, gap=gap)
    limit = None if time_limit in (None, np.inf) else time_limit

    setups, cases = {}, []
    for name, network, hook in _pairs(n, security):
        scenario = ready(network, hook, extra_functionality=extra_functionality)
        scenario = replace(scenario, relaxed=commitment == "relaxed", time_limit=limit)
        setups[name] = _set_up(name, scenario, data_centers, axes, sample_days, currency or "")
        cases += _cases(name, axes, setups[name].inputs)

    store = None if folder is None else Folder(folder)
    stored = {} if store is None else store.matching(_inputs(setups))
    if sample_days is not None:
        threads = threads_for(1, workers, None)
        for name, setup in setups.items():
            largest = [
                c for c in cases if (c.scenario, c.flexible_share) == (name, axes.shares[-1])
            ]
            setups[name] = _sampled(setup, sample_days, largest, stored.get(name), threads)
    inputs = _inputs(setups)
    is_plain = axes[3:] == ([None], [None]) and commitment == "whole" and sample_days is None
    results = {} if store is None else _resume(store, cases, inputs, 1 if is_plain else 2)

    resumed, said = len(results), set[str]()
    say_once((("pypsa", text) for each in results.values() for text in each.warnings), said)
    Batches(cases, setups, results, store, said).solve(workers, scheduler, progress)
    return Study(cases, results, inputs, store, resumed)


def _set_up(
    name: str, scenario: Scenario, wanted: Any, axes: Axes, sample_days: int | None, currency: str
) -> Setup:
    """Check the scenario against the axes, and record its inputs."""
    has_kinds = axes.kinds != [None]
    sites = choose_sites(name, scenario, wanted, [None] if has_kinds else axes.times)
    products = choose_products(scenario, sites.names, axes.kinds, axes.times) if has_kinds else []
    if has_kinds:
        scenario = replace(scenario, spare_kinds=swept_kinds(scenario, sites.names, products))
    if axes.buses != [None]:
        check_buses(name, scenario, sites.names, axes.buses)
    if sample_days is not None:
        raise_faults(day_faults(scenario.parts[0].n, sample_days))
    if any(not np.isclose(part.weight, 1) for part in scenario.parts):
        parts = [replace(part, doubts=(*part.doubts, _WEEKS)) for part in scenario.parts]
        scenario = replace(scenario, parts=parts)
    scenario = level(scenario, sites, trips=axes.trips != [None])
    inputs = record(scenario, sites.names, [] if has_kinds else sites.times, products, sample_days)
    calendar = calendar_of(scenario.parts)
    return Setup(scenario, sites.names, replace(inputs, calendar=calendar, currency=currency))


def _cases(name: str, axes: Axes, inputs: Inputs) -> list[Case]:
    grid = product(axes.buses, axes.trips, inputs.ways, axes.shares)
    return [Case(name, share, time, trip, kind, bus) for bus, trip, (kind, time), share in grid]


def _sampled(
    setup: Setup, size: int, cases: list[Case], stored: Inputs | None, threads: int
) -> Setup:
    """The setup on its sample days: those of the folder, or else days that suit the `cases`."""
    scenario, sites, inputs = setup
    pilot = Pilot(sites, cases, threads)
    calendar = stored.calendar if stored else choose_days(scenario, size, pilot.saving)
    if calendar is not None and calendar.chosen:
        doubts = stored.doubts if stored else pilot.doubts(scenario)
        inputs = replace(inputs, doubts=[*inputs.doubts, *doubts])
        scenario = replace(scenario, overloaded=pilot.overloaded(scenario))
    scenario = on_days(scenario, calendar)
    for doubt in (inputs := with_days(inputs, calendar, scenario)).doubts:
        if doubt not in setup.inputs.doubts:
            logger.warning("%s", doubt)
    return Setup(scenario, sites, inputs)


def _inputs(setups: Mapping[str, Setup]) -> dict[str, Inputs]:
    return {name: setup.inputs for name, setup in setups.items()}


def _resume(
    store: Folder, cases: list[Case], inputs: Mapping[str, Inputs], version: int
) -> dict[Case, Result]:
    """The stored results. A case that failed is tried again."""
    store.open_for(inputs, version)
    found = {
        c: store.read(c, inputs[c.scenario]) for c in dict.fromkeys(c.solved_as for c in cases)
    }
    results = {case: result for case, result in found.items() if result and not result.error}
    if results:
        logger.info("Resumed %d of %d cases from %s.", len(results), len(found), store.path)
    return results


def _pairs(n: Any, security: Any) -> Iterator[tuple[str, pypsa.Network, Hook]]:
    for name, network in (n if isinstance(n, Mapping) else {"": n}).items():
        yield str(name), network, security[name] if isinstance(security, Mapping) else security
