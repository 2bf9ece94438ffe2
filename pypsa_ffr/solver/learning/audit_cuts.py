"""Cuts for the events that fail the audit, although they pass the model's rows.

Such a failure can be a jump, as when a block fires in the wrong direction, so it has no tangent.
The simulator instead tries each *remedy* alone: more inertia, less loss, or more or less of a
service. If it finds that a change of δ in a quantity is enough, the cut asks for ``sum(change / δ)
>= 1``. That is the plane through these points, as in an intersection cut.

These cuts hold for one snapshot and contingency, and the lower bound does not rest on them.
"""

from dataclasses import dataclass, replace

import numpy as np

from pypsa_ffr.constraints.builder import PREFIX, in_order, scoped
from pypsa_ffr.constraints.points import OperatingPoints
from pypsa_ffr.dynamics import sustained
from pypsa_ffr.dynamics.services import is_droop, kinds_of
from pypsa_ffr.nadir.closed_loop.surface import Surface
from pypsa_ffr.results.audit.metrics import Contingencies, Opposing
from pypsa_ffr.solver.linear.points import PointCuts

# The most that a remedy adds: so many times the inertia, or the loss for a service.
MOST_ADDED = 3.0
# Halvings of the range in which a remedy is sought.
BISECTIONS = 7
# A remedy is taken this share further, doubled in each round, as other quantities move too.
MARGIN = 0.01
# With more services, only the droops as a whole and the rest as a whole are tried.
MOST_SERVICES = 8


def audit_cuts(
    points: OperatingPoints,
    values: np.ndarray,
    events: Contingencies,
    failing: np.ndarray,
    round_: int,
) -> PointCuts:
    """Cuts on `points`, for the audit's `events` that miss a limit.

    `values` are the solution, by label. Only the snapshots in `failing`, of shape (scenario,
    snapshot), are looked at.
    """
    if events.settings.nadir_method != "auto":  # the user's own cuts are used as they are
        events = replace(events, settings=replace(events.settings, nadir_max=None))
    at = np.nonzero(points.mask & (failing & ~_is_paid(points))[..., None])
    misses = events.take(at).misses_event_limits
    at = tuple(index[misses] for index in at)
    opposing = points.terms.shape[-1] - len(events.services) - 4
    remedies = _Remedies(events.take(at), opposing)
    weights = remedies.weights(MARGIN * 2**round_)
    present = (weights * points.solution(values, at)[:, :-1]).sum(axis=1)
    factors = np.column_stack([weights, -1 - present])
    # A row in MW is of the same size as the model's others.
    factors /= abs(weights).max(axis=1, keepdims=True, initial=1e-12)
    (scenario, step, contingency), found = at, np.flatnonzero(weights.any(axis=1))
    event = scenario * points.terms.shape[2] + contingency
    return PointCuts(step, event, factors, np.ones(len(step), bool)).take(found)


def _is_paid(points: OperatingPoints) -> np.ndarray:
    """Where the model chose to pay the `shortfall_cost`, by scenario and snapshot."""
    variables, shape = points.builder.model.variables, points.builder.tables.shape
    limits = ("rocof", "nadir", "qss")
    names = (scoped(f"{PREFIX}-{limit}-shortfall", points.builder.area) for limit in limits)
    paid = [
        in_order(variables[name].solution).reshape(shape) for name in names if name in variables
    ]
    return np.asarray(sum(paid, np.zeros(shape)) > 1e-6)


@dataclass
class _Remedies:
    """Tries remedies on a flat list of `events`. `opposing` of their services are in the model."""

    events: Contingencies
    opposing: int

    def __post_init__(self) -> None:
        events, own = self.events, len(self.events.services)
        mass = 2 * events.inertia / events.settings.f_nom
        self.loss = own + 2
        columns = mass, events.response, events.damping, events.loss, events.opposing.response
        self.state = np.column_stack(columns)
        classes: dict[tuple, list[int]] = {}
        for first, services in ((1, events.services), (own + 3, events.opposing.services)):
            for i, service in enumerate(services):
                if first + i < own + 3 + self.opposing:
                    classes.setdefault((first, is_droop(service)), []).append(first + i)
        self.classes = list(classes.values())

    def weights(self, margin: float) -> np.ndarray:
        """By event and quantity, 1 / δ; zero where there is no remedy."""
        weights = np.zeros(self.state.shape)
        if len(self.state):
            weights[:, 0] = self._weight([0], [1], margin)
            weights[:, self.loss] = self._weight([self.loss], [-1], margin)
            is_few = sum(map(len, self.classes)) <= MOST_SERVICES
            for members in self.classes:
                for i in members * is_few:
                    weights[:, i] = self._weight([i], [-1, 1], margin)
                open_ = ~weights[:, members].any(axis=1)
                if open_.any() and not (is_few and len(members) == 1):
                    together = self._weight(members, [-1, 1], margin)
                    weights[:, members] += (together * open_)[:, None]
        return weights[:, : self.loss + 1 + self.opposing]

    def _weight(self, quantities: list[int], signs: list[int], margin: float) -> np.ndarray:
        """1 / δ for the sum of `quantities`, in whichever of these directions needs less."""
        best = np.zeros(len(self.state))
        for sign in signs:
            change = np.zeros(self.state.shape)
            size = self.state[:, [0 if quantities == [0] else self.loss]] / len(quantities)
            change[:, quantities] = MOST_ADDED * size if sign > 0 else -self.state[:, quantities]
            most = np.inf if sign > 0 else 1.0  # No more can be taken away than there is.
            share = np.minimum(self._least_share(change) * (1 + margin), most)
            with np.errstate(divide="ignore"):
                weight = np.nan_to_num(1 / (share * change.sum(axis=1)), posinf=0, neginf=0)
            best = np.where(abs(weight) > abs(best), weight, best)
        return best

    def _least_share(self, change: np.ndarray) -> np.ndarray:
        """The share of `change` that makes each event pass, by bisection; NaN if none does."""
        share, rows = np.full(len(change), np.nan), np.flatnonzero(abs(change).sum(axis=1) > 1e-6)
        rows = rows[self._passes(rows, change[rows])]
        low, high = np.zeros(len(rows)), np.ones(len(rows))
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            passes = self._passes(rows, middle[:, None] * change[rows])
            low, high = np.where(passes, low, middle), np.where(passes, middle, high)
        share[rows] = high
        return share

    def _passes(self, rows: np.ndarray, change: np.ndarray) -> np.ndarray:
        if not len(rows):
            return np.zeros(0, bool)
        events, state, loss = self.events, self.state[rows] + change, self.loss
        is_less = (change[:, 1 : loss - 1] < 0).any(axis=1)
        state[is_less, loss] = self._covered_loss(state[is_less])
        changed = replace(
            events,
            inertia=state[:, 0] * events.settings.f_nom / 2,
            response=state[:, 1 : loss - 1],
            damping=state[:, loss - 1],
            loss=state[:, loss],
            opposing=Opposing(events.opposing.services, state[:, loss + 1 :]),
        )
        return ~changed.misses_event_limits

    def _covered_loss(self, state: np.ndarray) -> np.ndarray:
        """MW of the loss that the model's own rows would allow.

        They will make up for a service that is taken away, so that must not count as a failure.
        """
        settings, services, loss = self.events.settings, self.events.services, state[:, self.loss]
        response, damping = state[:, 1 : self.loss - 1], state[:, self.loss - 1]
        if (drop := settings.qss_max) is not None:
            loss = np.minimum(loss, response @ sustained(services, drop) + damping * drop)
        if limit := settings.nadir_max:
            surface = Surface(kinds_of(services, settings.deadband), limit)
            held = np.column_stack([state[:, 0] * limit, response, damping * limit])
            loss = loss * np.minimum(0.999 * surface.strength(held / loss.clip(1e-9)[:, None]), 1)
        return loss
