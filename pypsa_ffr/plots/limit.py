"""The boundary that a nadir model's cuts draw, against the exact one."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import pypsa
from matplotlib.axes import Axes

from pypsa_ffr import dynamics
from pypsa_ffr.errors import InputError
from pypsa_ffr.nadir import NadirModel, NadirProblem
from pypsa_ffr.network.model.area import Area
from pypsa_ffr.network.tables import Tables
from pypsa_ffr.plots.style import LIMIT, axes, color, finish, plain, service_name
from pypsa_ffr.results.providers import Key, provider_keys
from pypsa_ffr.security import FrequencySecurity
from pypsa_ffr.value.words import series

_POINTS = 150
# Where the network sets no end: MW·s of inertia, and MW of response, per MW of loss.
_MOST_INERTIA, _MOST_RESPONSE = 200, 8


def boundary(
    n: pypsa.Network, security: FrequencySecurity, *, rise: bool = False, ax: Axes | None = None
) -> Axes:
    """The least response that the cuts accept at each inertia, and that the physics needs.

    It is drawn for the least demand and the largest loss, or a smaller one if the loss varies and
    the largest can seldom be survived. With several services, the slowest is on the vertical axis,
    and each pair of curves holds the others at one level. With `rise`, it is that of the zenith.
    """
    problem, model = security.nadir_problem(n, rise=rise), security.fit_nadir(n, rise=rise)
    keys = provider_keys(Area(Tables(n), security).both_ways[rise])
    ax = model_boundary(problem, model, ax=ax, providers=[("up", *key[1:]) for key, _ in keys])
    if rise:
        ax.set_title(f"{ax.get_title('left').replace('Nadir', 'Zenith')} of demand", loc="left")
    return ax


def model_boundary(
    problem: NadirProblem,
    model: NadirModel,
    *,
    ax: Axes | None = None,
    providers: Iterable[Key] = (),
) -> Axes:
    """As `boundary`, for a model and the problem that it holds for. `providers` name its axis."""
    if not problem.services or not 0 < problem.loss[1] < np.inf:
        raise InputError(
            f"The largest loss is {problem.loss[1]:g} MW, and {len(problem.services)} services "
            "respond; a boundary needs a finite loss above 0 and a service."
        )
    slowest = int(np.argmax([_slowness(service) for service in problem.services]))
    problem, ax = _survivable(problem, slowest), axes(ax)
    inertia = _inertias(problem)
    for position, others in enumerate(_levels(problem, slowest)):
        tests = _exact(problem, inertia), _learned(problem, model, inertia)
        exact, learned = (_least(problem, accepts, others, slowest) for accepts in tests)
        if np.isfinite(exact).any():
            level = f", {others.sum():,.0f} MW other response" * (len(others) > 1)
            shade = color(position)
            ax.plot(inertia, exact, color=shade, linewidth=5, alpha=0.3, label=f"exact{level}")
            ax.plot(inertia, learned, color=shade, linewidth=1.2, label=f"{model.method}{level}")
    if problem.rocof_max and _least_for_rocof(problem) >= inertia[0]:
        ax.axvline(_least_for_rocof(problem), label="RoCoF limit", **LIMIT)
    ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
    return finish(
        ax,
        "Inertia left after the loss (MW·s)",
        f"Least response from\n{_holders(problem.services[slowest], providers)} (MW)",
        f"Nadir limit of {problem.nadir_max:g} Hz after a loss of {problem.loss[1]:,.0f} MW",
    )


def _holders(service: dynamics.AnyService, providers: Iterable[Key]) -> str:
    names = {name for way, _, name, label in providers if (way, label) == ("up", service.label)}
    return plain(series(sorted(names))) if names else service_name(service)


def _survivable(problem: NadirProblem, slowest: int) -> NadirProblem:
    """`problem` with its largest loss lowered until there is a curve to draw.

    The trip of a unit at full output is often more than any response can cover.
    """
    low, high = problem.loss
    for loss in np.unique(np.geomspace(max(low, high / 1000), high, 40))[::-1]:
        each = replace(problem, loss=(low, loss))
        most = _levels(each, slowest)[-1]
        most[slowest] = min(problem.response_max[slowest], _MOST_RESPONSE * loss)
        shown = _exact(each, _inertias(each))(np.tile(most, (_POINTS, 1))).mean()
        if shown > 0.5 and _least_for_rocof(each) < 0.8 * problem.inertia[1]:
            return each
        if shown > 0 and loss == low:
            return each
    raise InputError(
        f"No response that the network has keeps the nadir after a loss of {low:,.0f} MW, so there "
        "is no boundary to draw; security.diagnose(n) shows what is missing."
    )


def _slowness(service: dynamics.AnyService) -> float:
    """About the time in s that a service takes to deliver in full."""
    kind = service.kind if isinstance(service, dynamics.NamedService) else service
    if isinstance(kind, dynamics.Droop):
        return kind.delay + 2 * sum(lag - lead for lead, lag in kind.stages)
    return kind.time


def _least_for_rocof(problem: NadirProblem) -> float:
    return problem.loss[1] * problem.f_nom / (2 * (problem.rocof_max or np.inf))


def _inertias(problem: NadirProblem) -> np.ndarray:
    low, high = problem.inertia
    high = high if high < np.inf else low + _MOST_INERTIA * problem.loss[1]
    low = max(low, _least_for_rocof(problem), high / 50)
    # Where the network's inertia is fixed, show its surroundings.
    return np.linspace(*((low, high) if low < 0.99 * high else (0.8 * high, 1.2 * high)), _POINTS)


def _levels(problem: NadirProblem, slowest: int) -> list[np.ndarray]:
    """The levels at which the other services are held: MW of each, together below the loss."""
    most = np.minimum(problem.response_max, problem.loss[1])
    most[slowest] = 0
    if not most.any():
        return [most]
    return [most * share * min(1, 0.7 * problem.loss[1] / most.sum()) for share in (0, 0.5, 1)]


def _exact(problem: NadirProblem, inertia: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """A test of whether a response keeps the exact nadir limit, at each `inertia`."""
    loss, damping = problem.loss[1], problem.damping * problem.demand[0]
    rest = (problem.services, damping, problem.f_nom, problem.deadband)
    return lambda response: dynamics.nadir(inertia, loss, response, *rest)[0] <= problem.nadir_max


def _learned(
    problem: NadirProblem, model: NadirModel, inertia: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """A test of whether the model's cuts accept a response, at each `inertia`."""
    regions = model.regions(problem, np.full(len(inertia), problem.demand[0]))
    return lambda response: np.any(
        [cuts.accepts(inertia, response, problem.loss[1]) for cuts in regions], axis=0
    )


def _least(
    problem: NadirProblem, accepts: Callable, others: np.ndarray, slowest: int
) -> np.ndarray:
    """The least MW of the slowest service that `accepts` passes at each inertia, by bisection.

    NaN where all that the service can hold is too little.
    """
    most = min(problem.response_max[slowest], _MOST_RESPONSE * problem.loss[1])
    along = np.eye(len(others))[slowest]
    low, high = np.zeros(_POINTS), np.full(_POINTS, most)
    reached = accepts(others + high[:, None] * along)
    for _ in range(30 if dynamics.only_ramps(problem.services) else 11):
        middle = (low + high) / 2
        enough = accepts(others + middle[:, None] * along)
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return np.where(reached, high, np.nan)
