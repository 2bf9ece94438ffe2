"""Turning an operating point into an ANDES case, and integrating its trip in time.

- `engine`: imports ANDES and sets its options. ANDES is under the GPL, so no other file imports it.
- `case`: the devices of the case; its docstring lists how each asset is modelled.
- `response`: each provider's response, as an IEEEG1 governor or as a control for `pert`.
- `pert`: the controls that ANDES has no model for, set before each step. A saved case gets a copy
  of this file.
- `integration`: runs the simulation in stretches, and detects a collapse.
- `ending`: decides when the nadir has passed, so that the run may end.

The power flow that comes before a run is in `operating_point.power_flow`. See docs/simulation.md.
"""
