"""What can be read from a solved network: whether it is secure, its prices and its emissions.

- `audit/`: checks the schedule against the swing equation, without the nadir cuts.
  `FrequencySecurity.verify` runs it.
- `report`: `Report` and `CombinedReport`, which hold the audit's findings and print them.
- `providers`: the response held by each data centre and carrier, for `Report.providers`.
- `prices`: prices of inertia and response from the duals of their balances, and each provider's
  revenue. `FrequencySecurity.prices` obtains the duals.
- `binding`: which limits bind in each snapshot, from which a study explains its savings.
- `emissions`: the CO₂ of a schedule.

See "Verification" in docs/mathematics.md and "Prices" in docs/networks.md.
"""

from typing import Any

from pypsa_ffr.moved import attribute


def __getattr__(name: str) -> Any:
    return attribute(__name__, name)
