"""Checks of a network's input, made before a model is built or a schedule is audited.

A *fault* is invalid input. `check_area` collects all faults and raises them as one `InputError`. A
*doubt* is valid input that is probably a mistake. `input_doubts` collects those, and they are
logged as warnings and listed in the report. Each check yields sentences that name the assets and
the remedy.

- `faults`: `check_area`, values out of range, and assets that the formulation does not support.
- `misplaced`: faults for columns and contingency flags that are set where they have no effect.
- `doubts`: `input_doubts`, which runs the checks of the next two files.
- `mistakes`: doubts about likely slips, such as a wrong unit or a misspelt column.
- `unused`: doubts about input that nothing counts or secures.

`network.settings` checks the settings themselves, and `results.audit.doubts` the solved schedule.
See "Doubts" in docs/networks.md.
"""

from pypsa_ffr.network.checks.doubts import input_doubts, log_once
from pypsa_ffr.network.checks.faults import attribute_faults, check_area

__all__ = ["attribute_faults", "check_area", "input_doubts", "log_once"]
