"""The state of the AC network just before a trip, derived from the schedule.

The schedule has only active power, so voltages, reactive power and machine data are filled in here.
Only `power_flow` works on an ANDES system; the rest gives plain tables.

- `point`: `OperatingPoint`, which joins the next four.
- `assets`: what each asset injects, holds and loses in the trip.
- `ac_grid`: buses, branches and shunts in per unit.
- `machines`: generic parameters of machines and exciters, and the user's own.
- `coupling`: the linearised network, which gives the frequency at each bus and ranks the places for
  a fixed loss.
- `power_flow`: solves the AC power flow with every machine at its scheduled output.

See docs/simulation.md, and `andes.case` for how each asset is modelled.
"""
