"""Relays, deadbands and inverter controls that ANDES has no model for, as its perturbation hook.

A saved case holds a copy of this file, so it needs nothing but NumPy:

    andes run case.json -r tds --pert pert.py
"""

import json
from bisect import bisect_left
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

CONTROLS_FILE = "controls.json"

_of_system: WeakKeyDictionary = WeakKeyDictionary()


def pert(t: float, system: Any) -> None:
    """What ANDES calls before each step of a saved case."""
    if system not in _of_system:
        path = Path(system.files.case).with_name(CONTROLS_FILE)
        _of_system[system] = Controls(json.loads(path.read_text("utf-8")), system)
    _of_system[system](t, system)


class Controls:
    """Sets each control's output for the end of the step that ANDES is about to take."""

    def __init__(self, settings: dict[str, Any], system: Any) -> None:
        self.start = settings["start"]  # s, the time of the trip
        self.hertz = settings["hertz"]  # of deviation in the event's direction, per unit of speed
        self.machines = system.GENROU.idx2uid(settings["machines"])
        self.controls = [
            (_BlockController if "trigger" in each else _DroopController)(each, system)
            for each in settings["controls"]
        ]
        self.past, self.steps = _Past(len(self.machines)), -1

    def __call__(self, t: float, system: Any) -> None:
        if (time := float(t) - self.start) <= 0:
            return
        # After a step that failed, ANDES calls again with a shorter one.
        advanced, self.steps = system.dae.kcount != self.steps, system.dae.kcount
        if advanced:
            speeds = system.GENROU.omega.v[self.machines]
            self.past.add(time - system.TDS.h, self.hertz * (speeds - 1))
        for control in self.controls:
            if advanced:
                control.accept(self.past)
            share = control.share(self.past, time, system.TDS.config.tstep)
            control.target[control.devices] = control.base + control.gains * share

    @property
    def block_ends(self) -> list[float]:
        """The s after the trip at which the blocks that have fired so far end, if they do."""
        blocks = (control for control in self.controls if isinstance(control, _BlockController))
        return [end for block in blocks for end in block.ends]


class _Past:
    """Each machine's deviation in Hz, at the end of each step so far."""

    def __init__(self, machines: int) -> None:
        self.times, self.drops = [-1.0], [np.zeros(machines)]

    def add(self, time: float, drops: np.ndarray) -> None:
        self.times.append(time)
        self.drops.append(drops)

    def at(self, time: float) -> np.ndarray:
        """Linear between the steps, and beyond the last."""
        i = min(max(bisect_left(self.times, time), 1), len(self.times) - 1)
        way = (time - self.times[i - 1]) / (self.times[i] - self.times[i - 1])
        return self.drops[i - 1] + max(way, 0.0) * (self.drops[i] - self.drops[i - 1])


class _Controller:
    """A group of devices with the same kind of response.

    Each acts on its own local frequency, which is a weighted mean of the machines' frequencies.
    Subclasses give `share`, the part of the response that is delivered at a time, and `accept`,
    which keeps their state once a step has succeeded.
    """

    def __init__(self, settings: dict[str, Any], system: Any) -> None:
        model = system.models[settings["model"]]
        self.settings, self.devices = settings, model.idx2uid(settings["devices"])
        self.target = getattr(model, settings["field"]).v
        self.base = self.target[self.devices]
        self.gains, self.weights = np.array(settings["gains"]), np.array(settings["weights"])


class _BlockController(_Controller):
    """Response that a frequency relay triggers, and that then follows a fixed ramp."""

    def __init__(self, settings: dict[str, Any], system: Any) -> None:
        super().__init__(settings, system)
        self.fired = np.full(len(self.devices), np.inf if settings["trigger"] else 0.0)

    @property
    def ends(self) -> list[float]:
        ends = self.fired + self.settings["time"] + (self.settings["duration"] or np.inf)
        return ends[np.isfinite(ends)].tolist()

    def accept(self, past: _Past) -> None:
        self.fired = self._firing(past, past.times[-2], past.times[-1])

    def share(self, past: _Past, time: float, step: float) -> np.ndarray:
        since = time - self._firing(past, past.times[-1], time)
        start, full, duration = (self.settings[key] for key in ("delay", "time", "duration"))
        ended = 0.0 if duration is None else _ramp(since - duration, full, full, step)
        return _ramp(since, start, full, step) - ended

    def _firing(self, past: _Past, start: float, end: float) -> np.ndarray:
        """When each relay fires, if it has by `end`."""
        before, after = (self.weights @ past.at(time) for time in (start, end))
        fires = np.isinf(self.fired) & (after >= self.settings["trigger"]) & (after > before)
        way = (self.settings["trigger"] - before) / np.where(fires, after - before, 1.0)
        return np.where(fires, start + way * (end - start), self.fired)


def _ramp(time: np.ndarray, start: float, end: float, step: float) -> np.ndarray:
    """A ramp from 0 at `start` to 1 at `end`, at least one `step` long.

    A jump is spread over one step, so that it delivers the right energy wherever it falls.
    """
    return np.clip(0.5 + (time - (start + end) / 2) / max(end - start, step), 0, 1)


class _DroopController(_Controller):
    """Response that follows a curve of the frequency, through a delay and lead-lag stages."""

    def __init__(self, settings: dict[str, Any], system: Any) -> None:
        super().__init__(settings, system)
        self.curve = np.transpose(settings["curve"])
        # The input and the state of each stage, as last accepted and as last tried.
        self.stages = self.tried = [(0.0, 0.0)] * len(settings["stages"])

    def accept(self, past: _Past) -> None:
        self.stages = self.tried

    def share(self, past: _Past, time: float, step: float) -> np.ndarray:
        signal = np.interp(self.weights @ past.at(time - self.settings["delay"]), *self.curve)
        length, self.tried = time - past.times[-1], []
        for (lead, lag), (earlier, state) in zip(self.settings["stages"], self.stages, strict=True):
            # Exact for an input that is linear over the step.
            decay, slope = np.exp(-length / lag), (signal - earlier) / length
            state = signal - slope * lag + (state - earlier + slope * lag) * decay
            self.tried.append((signal, state))
            signal = state + lead / lag * (signal - state)
        return signal
