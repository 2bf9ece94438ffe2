"""Reading, checking and editing the inertia, response and contingencies of a PyPSA network.

The network stays plain PyPSA: the inputs are extra columns on its components, and the settings are
kept in `n.meta`. This package turns both into NumPy arrays of shape (scenario, snapshot, asset),
from which `constraints` builds the model and `results` audits a schedule.

- `attributes`: the extra columns, with their defaults and valid values. A new column starts here.
- `settings`: the limits and assumptions of one synchronous area, and their checks.
- `tables`: `Tables`, which reads and writes PyPSA's static and time-varying tables as arrays.
- `stored`: what the hook records in a network, and the versions of that format.
- `model/`: `Area`, the view of one synchronous area that the other packages work with.
- `checks/`: errors for invalid input, and warnings for input that is probably a mistake.
- `edit/`: calls that prepare a network, such as `add_data_center`.

See docs/networks.md for the columns and their units.
"""

from typing import Any

from pypsa_ffr.moved import attribute


def __getattr__(name: str) -> Any:
    return attribute(__name__, name)
