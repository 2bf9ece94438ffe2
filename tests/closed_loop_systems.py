"""Kinds of response for the tests and benchmarks, and the same physics by `solve_ivp`."""

from bisect import bisect_left

import numpy as np
from scipy.integrate import solve_ivp

from pypsa_ffr.dynamics import Block, Droop, Governor, NamedService
from pypsa_ffr.physics import Service

STEAM = Governor(0.05, 0.015, stages=[(0, 0.5), (3, 10)])
GAS = Governor(0.04, 0.015, stages=[(0, 0.5), (0, 0.5)])
HYDRO = Governor(0.04, 0.015, stages=[(0, 0.5), (5, 42.5), (-1, 0.5)])
BATTERY = NamedService("battery", Droop([(0.015, 0), (0.2, 0.05), (0.5, 1)], 0.1, [(0, 0.3)]))
LATE = NamedService("late", Block(0.3, 1.0, 1.3))
BRIEF = NamedService("brief", Block(0.3, 0.2, 0.7, 5))
RAMP = Service(0.2, 2.0)


def governors(f_nom=50, response_max_pu=0.25):
    """Steam, gas and hydro."""
    kinds = {"steam": STEAM, "gas": GAS, "hydro": HYDRO}
    return [NamedService(name, kind.at(f_nom, response_max_pu)) for name, kind in kinds.items()]


def random_mix(rng):
    """Arguments of `nadir`: a governor that can cover the loss, and up to four other services."""
    f_nom, delay = rng.choice([50, 60]), rng.uniform(0.05, 0.8)
    others = [
        *governors(f_nom, rng.uniform(0.1, 0.3)),
        BATTERY,
        Service(delay, delay + rng.uniform(0.5, 6)),
        NamedService("step", Block(rng.uniform(0.05, 0.5), delay, delay)),
        NamedService("relay", Block(rng.uniform(0.05, 0.5), 0, 0)),
        NamedService("ends", Block(rng.uniform(0.1, 0.4), delay, 1, rng.uniform(5, 30))),
        NamedService(
            "inverter", Droop([(0.02, 0), (rng.uniform(0.2, 1), 1)], rng.choice([0, 0.2]))
        ),
        NamedService("eager", Droop([(0, 0), (0.6, 0.8)], 0, [(0, 0.02), (4, 2)])),
    ]
    chosen = [others[i] for i in rng.choice(len(others), rng.integers(5), replace=False)]
    loss = 10 ** rng.uniform(1.5, 3.3)
    return {
        "inertia": loss * rng.uniform(20, 100),
        "loss": loss,
        "response": loss * np.append(rng.uniform(1.1, 2.5), rng.uniform(0.05, 0.7, len(chosen))),
        "services": [governors(f_nom, 0.2)[rng.integers(3)], *chosen],
        "damping": loss * rng.choice([0, 0.05, 0.2]),
        "f_nom": f_nom,
        "deadband": rng.choice([0, 0.02]),
    }


class Reference:
    """One event by `solve_ivp`, in pieces no longer than the shortest dead time."""

    def __init__(self, until, inertia, loss, response, services, damping=0, f_nom=50, deadband=0):
        self.kinds = [getattr(s, "kind", None) or Block(deadband, *s) for s in services]
        self.mass, self.loss, self.held, self.damping = 2 * inertia / f_nom, loss, response, damping
        self.blocks = {i: k for i, k in enumerate(self.kinds) if isinstance(k, Block)}
        self.fired = {i: 0.0 for i, block in self.blocks.items() if block.trigger == 0}
        self.ends, self.pieces, self.times = [], [], [0.0]
        droops = [kind for kind in self.kinds if isinstance(kind, Droop)]
        longest = min((droop.delay for droop in droops if droop.delay), default=np.inf)
        time, state = 0.0, np.zeros(1 + sum(len(droop.stages) for droop in droops))
        while time < until:
            time, state = self._piece(time, min(until, time + longest), state)

    def drop(self, time):
        """In Hz."""
        if time <= 0 or not self.pieces:
            return 0.0
        return self.pieces[min(bisect_left(self.ends, time), len(self.ends) - 1)](time)[0]

    def power(self, time):
        """In MW, by service."""
        return self._signals(time, self.pieces[bisect_left(self.ends, time)](time), time)[0]

    def nadir(self):
        """The deepest drop, and its time."""
        times = np.array(self.times)
        for _ in range(2):
            best = np.argmax([self.drop(time) for time in times])
            times = np.linspace(times[max(best - 1, 0)], times[min(best + 1, len(times) - 1)], 101)
        return max((self.drop(time), time) for time in times)

    def _piece(self, start, end, state):
        for i, fired in self.fired.items():
            block = self.blocks[i]
            corners = fired + np.array([block.delay, block.time, block.time + block.duration])
            end = corners[corners > start + 1e-12].min(initial=end)
        waiting = [i for i in self.blocks if i not in self.fired]
        level = min((self.blocks[i].trigger for i in waiting), default=1e30)

        def triggers(_, state):
            return state[0] - level

        def rates(time, state):
            power, moves = self._signals(time, state, (start + end) / 2)
            return [(self.loss - self.damping * state[0] - sum(power)) / self.mass, *moves]

        triggers.terminal = True
        options = {"rtol": 1e-8, "atol": 1e-10, "dense_output": True, "max_step": 0.25}
        piece = solve_ivp(rates, (start, end), state, "LSODA", events=triggers, **options)
        assert piece.success, piece.message
        if piece.status == 1:
            self.fired |= {i: piece.t[-1] for i in waiting if self.blocks[i].trigger == level}
        self.ends.append(piece.t[-1])
        self.pieces.append(piece.sol)
        self.times.extend(piece.t[1:])
        return piece.t[-1], piece.y[:, -1]

    def _signals(self, time, state, middle):
        """Power by service, and the rates of the lags. `middle` picks the side of a step."""
        power, moves = [], []
        for i, kind in enumerate(self.kinds):
            if isinstance(kind, Block):
                fired = self.fired.get(i, np.inf)
                share = float(kind.time <= middle - fired < kind.time + kind.duration)
                if kind.delay < middle - fired < kind.time:
                    share = (time - fired - kind.delay) / (kind.time - kind.delay)
            else:
                seen = self.drop(time - kind.delay) if kind.delay else state[0]
                share = np.interp(seen, *zip(*kind.curve, strict=True))
                for lead, lag in kind.stages:
                    lagged = state[1 + len(moves)]
                    moves.append((share - lagged) / lag)
                    share = lagged + lead * moves[-1]
            power.append(share * self.held[i])
        return power, moves
