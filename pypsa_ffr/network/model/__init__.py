"""One synchronous area of a network, as the arrays that the constraints and the audit need.

`Area` is the entry point. It joins a `Tables` with the `Settings`, and derives the rest on first
use. Nothing here changes the network or builds a model. A rise in frequency is handled as the
mirror image of a fall: `Area.mirror` negates every injection, so the same code serves both.

- `area`: `Area`, with its buses, contingencies, demand and load damping.
- `fleet`: `Fleet`, the capacities, limits and inertia of one component's providers.
- `services`: groups providers that respond alike into services.
- `trips`: Loads that may disconnect at a fault, alone or in groups.
- `backing`: the assets outside the area that balance the response of its Links.
- `shedding`: recognises Generators that stand for load shedding.
- `damping`: the buses whose load is known to be electric, and so damps the frequency.
- `ranges`: bounds on inertia, response and loss, over which the nadir cuts must hold.
- `topology`: sub-networks, electricity buses, and the ports of each asset.
- `carriers`: recognises technologies from the words in a carrier or name.

See docs/networks.md for the rules, docs/mathematics.md for the model and docs/rises.md for rises.
"""
