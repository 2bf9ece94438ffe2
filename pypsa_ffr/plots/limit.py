"""The boundary that a nadir model's cuts draw, against the exact one."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pypsa
from matplotlib.axes import Axes

from pypsa_ffr import dynamics
from pypsa_ffr.errors import InputError
from pypsa_ffr.nadir import NadirModel, NadirProblem
from pypsa_ffr.plots.style import LIMIT, axes, color, finish, service_name

if TYPE_CHECKING:
    from pypsa_ffr.security import FrequencySecurity

_POINTS = 150
# Where the network sets no end: MW·s of inertia, and MW of response, per MW of loss.
_MOST_INERTIA, _MOST_RESPONSE = 200, 8


def boundary(
    n: pypsa.Network, security: "FrequencySecurity", *, rise: bool = False, ax: Axes | None = None
) -> Axes:
    """The least response that the cuts accept at each inertia, and that the physics needs.

    It is drawn for the largest loss and the least demand. With several services, the slowest is
    on the vertical axis, and each pair of curves holds the others at one level. With `rise`,
    it is that of the zenith.
    """
    problem, model = security.nadir_problem(n, rise=rise), security.fit_nadir(n, rise=rise)
    ax = model_boundary(problem, model, ax=ax)
    if rise:
        ax.set_title(f"{ax.get_title('left').replace('Nadir', 'Zenith')} of demand", loc="left")
    return ax


def model_boundary(problem: NadirProblem, model: NadirModel, *, ax: Axes | None = None) -> Axes:
    """As `boundary`, for a model and the problem that it holds for."""
    loss = problem.loss[1]
    if not problem.services or not 0 < loss < np.inf:
        raise InputError(
            f"The largest loss is {loss:g} MW, and {len(problem.services)} services respond; a "
            "boundary needs a finite loss above 0 and a service."
        )
    ax, inertia = axes(ax), _inertias(problem)
    slowest = int(np.argmax([_slowness(service) for service in problem.services]))
    for position, others in enumerate(_levels(problem, slowest)):
        exact, learned = (
            _least(problem, accepts, others, slowest) for accepts in _tests(problem, model, inertia)
        )
        level = f", {others.sum():,.0f} MW other response" * (len(others) > 1)
        ax.plot(
            inertia, exact, color=color(position), linewidth=5, alpha=0.3, label=f"exact{level}"
        )
        ax.plot(
            inertia, learned, color=color(position), linewidth=1.2, label=f"{model.method}{level}"
        )
    if problem.rocof_max and _least_for_rocof(problem) >= inertia[0]:
        ax.axvline(_least_for_rocof(problem), label="RoCoF limit", **LIMIT)
    service = problem.services[slowest]
    ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
    return finish(
        ax,
        "Inertia left after the loss (MW·s)",
        f"Least response from {service_name(service)} (MW)",
        f"Nadir limit of {problem.nadir_max:g} Hz after a loss of {loss:,.0f} MW",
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
    """MW of each of the other services, which together stay below the loss."""
    most = np.minimum(problem.response_max, problem.loss[1])
    most[slowest] = 0
    if not most.any():
        return [most]
    return [most * share * min(1, 0.7 * problem.loss[1] / most.sum()) for share in (0, 0.5, 1)]


def _tests(problem: NadirProblem, model: NadirModel, inertia: np.ndarray) -> list[Callable]:
    """Whether the physics, and the model, accept a response at each inertia."""
    loss, demand = problem.loss[1], problem.demand[0]
    regions = model.regions(problem, np.full(len(inertia), demand))
    settings = (problem.services, problem.damping * demand, problem.f_nom, problem.deadband)

    def exact(response: np.ndarray) -> np.ndarray:
        return dynamics.nadir(inertia, loss, response, *settings)[0] <= problem.nadir_max

    def learned(response: np.ndarray) -> np.ndarray:
        return np.any([cuts.accepts(inertia, response, loss) for cuts in regions], axis=0)

    return [exact, learned]


def _least(
    problem: NadirProblem, accepts: Callable, others: np.ndarray, slowest: int
) -> np.ndarray:
    """By bisection; NaN where all that the service can hold is too little."""
    most = min(problem.response_max[slowest], _MOST_RESPONSE * problem.loss[1])
    along = np.eye(len(others))[slowest]
    low, high = np.zeros(_POINTS), np.full(_POINTS, most)
    reached = accepts(others + high[:, None] * along)
    for _ in range(30 if dynamics.only_ramps(problem.services) else 11):
        middle = (low + high) / 2
        enough = accepts(others + middle[:, None] * along)
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return np.where(reached, high, np.nan)
