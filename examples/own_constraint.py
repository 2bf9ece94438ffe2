"""The hook in an existing workflow: a rolling horizon with a reserve constraint of one's own.

Reserve and frequency response come out of the same headroom, so the constraint counts both.
"""

import logging

import pandas as pd
import pypsa

import pypsa_ffr as ffr

RESERVE = 120.0  # MW, on top of the frequency response


def network() -> pypsa.Network:
    n = pypsa.Network(snapshots=pd.date_range("2030-01-01", periods=6, freq="h"))
    n.add("Carrier", ["AC", "wind", "CCGT"])
    n.add("Bus", "grid")
    n.add("Load", "town", bus="grid", p_set=[500, 550, 700, 800, 750, 600])
    n.add("Generator", "wind", bus="grid", carrier="wind", p_nom=400)
    gas = {"p_nom": 250, "p_min_pu": 0.3, "committable": True, "marginal_cost": [50, 55, 60, 65]}
    n.add("Generator", [f"gas {i}" for i in range(1, 5)], bus="grid", carrier="CCGT", **gas)
    return n


def reserve(n: pypsa.Network, snapshots: pd.Index) -> None:
    """The headroom that frequency response leaves must cover the reserve."""
    gas = n.generators.index[n.generators.committable]
    status, p, response = (
        n.model[f"Generator-{name}"].sel(name=gas) for name in ("status", "p", "response")
    )
    spare = status * n.generators.p_nom[gas].to_xarray() - p - response
    n.model.add_constraints(spare.sum("name") >= RESERVE, name="Generator-reserve")


def main() -> pypsa.Network:
    logging.basicConfig(level=logging.WARNING)
    n = network()
    print(ffr.set_typical_attributes(n))
    ffr.add_data_center(n, "campus", bus="grid", p_nom=100, flexible_share=0.3)
    security = ffr.FrequencySecurity(**ffr.preset("GB") | {"loss": 50})

    n.optimize.optimize_with_rolling_horizon(
        horizon=3,
        extra_functionality=ffr.chain(security, reserve),  # in this order: reserve needs response
        include_objective_constant=True,
        log_to_console=False,
    )

    print(f"\nUnits online\n{n.generators_t.status.filter(like='gas').round().astype(int)}\n")
    print(security.verify(n))
    return n


if __name__ == "__main__":
    main()
