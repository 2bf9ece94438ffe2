"""The event by plain time stepping, as a check on the audit. It shares no code with the package.

A block is (MW, trigger, delay, time, duration). A droop is (MW, three drops on its curve, their
shares, delay, three pairs of lead and lag). The MW are negative if they are held downwards.
"""

import numba
import numpy as np


def drops(mass, loss, damping, blocks, droops, seconds, step=0.002):
    """The drop in Hz at every step. A stage with a lag of 0 is none."""
    blocks, droops = np.reshape(blocks, (-1, 5)) * 1.0, np.reshape(droops, (-1, 14)) * 1.0
    return _drops(
        float(mass), float(loss), float(damping), blocks, droops, int(seconds / step), step
    )


@numba.njit
def _drops(mass, loss, damping, blocks, droops, steps, h):
    x, fired, states = np.zeros(steps + 1), np.full(len(blocks), np.inf), np.zeros((len(droops), 3))
    slope = loss / mass
    for k in range(steps):
        middle, power = x[k] + slope * h / 2, 0.0
        for i, (mw, trigger, delay, time, duration) in enumerate(blocks):
            before, after = np.sign(mw) * x[k], np.sign(mw) * (x[k] + slope * h)
            if fired[i] == np.inf and after > trigger:
                fired[i] = (k + max((trigger - before) / (after - before + 1e-300), 0)) * h
            since = (k + 0.5) * h - fired[i]  # a jump is spread over one step
            on = min(max(0.5 + (since - (delay + time) / 2) / max(time - delay, h), 0), 1)
            power += mw * (on - min(max(0.5 + (since - time - duration) / h, 0), 1))
        for i in range(len(droops)):
            mw, x0, x1, x2, y0, y1, y2, delay = droops[i, :8]
            at = max(k + 0.5 - delay / h, 0.0)
            seen = middle if at >= k else x[int(at)] + at % 1 * (x[int(at) + 1] - x[int(at)])
            seen *= np.sign(mw)
            share = y0 + (y1 - y0) * min(max((seen - x0) / (x1 - x0), 0), 1)
            share += (y2 - y1) * min(max((seen - x1) / (x2 - x1), 0), 1)
            for j in range(3):
                lead, lag = droops[i, 8 + 2 * j], droops[i, 9 + 2 * j]
                if lag > 0:
                    rate = (share - states[i, j]) / (lag + h / 2)  # the trapezoidal rule
                    share = states[i, j] + rate * (h / 2 + lead)
                    states[i, j] += rate * h
            power += mw * share
        slope = (loss - power - damping * x[k]) / (mass + damping * h / 2)
        x[k + 1] = x[k] + slope * h
    return x
