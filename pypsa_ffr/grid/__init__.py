"""Frequency at each bus after a trip: a linear model of the machines on the DC network.

This is what `on_grid=True` adds. The audit and the cuts of `solve` both use it.

- `wiring`: the branches as a DC power flow, with their losses.
- `branches`: an area's AC network, and which of its branches are in service.
- `places`: where a fixed loss may happen, and where relays measure.
- `layout`: an area's providers and contingencies on that network. It turns a schedule into `trips`.
- `trips`: events as arrays by bus, and the flows at which they settle.
- `modes`: the network reduced to its machines, and whether their swings die away.
- `swings`: how each event turns out at each bus. `kernel` integrates it.
- `findings`: all trips of a schedule, and the worst that each does.
- `margins`: the MW of loss that a trip has to spare, and what changes that.
- `lacking`: the inertia or response that a bus lacks.

See docs/grid.md.
"""
