"""A first secure dispatch: three gas units, wind and a data centre on one bus.

Left alone, the optimiser runs on wind and switches off the inertia. The hook keeps enough online.
"""

import logging

import pandas as pd
import pypsa

import pypsa_ffr as ffr


def network(flexible_share: float) -> pypsa.Network:
    n = pypsa.Network(snapshots=pd.date_range("2030-01-01", periods=4, freq="h"))
    n.add("Carrier", ["AC", "wind", "gas"])
    n.add("Bus", "grid")
    n.add("Load", "town", bus="grid", p_set=[450, 500, 600, 650])
    n.add("Generator", "wind", bus="grid", carrier="wind", p_nom=700, p_max_pu=[1, 0.9, 0.8, 0.6])
    n.add(
        "Generator",
        ["gas 1", "gas 2", "gas 3"],
        bus="grid",
        carrier="gas",
        p_nom=250,
        p_min_pu=0.3,
        marginal_cost=[50, 55, 60],
        committable=True,
        inertia_constant=6.0,  # s
        response_max_pu=0.25,
    )
    ffr.add_data_center(n, "campus", "grid", p_nom=100, profile=0.9, flexible_share=flexible_share)
    return n


def main() -> None:
    logging.basicConfig(level=logging.WARNING)
    security = ffr.FrequencySecurity(loss=50, rocof_max=1, nadir_max=0.8, qss_max=0.5, damping=0.01)
    cases = {
        "No frequency limits": (0.0, None),
        "Secure, with a rigid data centre": (0.0, security),
        "Secure, with 50 % of it flexible": (0.5, security),
    }
    for title, (share, hook) in cases.items():
        n = network(share)
        n.optimize(extra_functionality=hook, include_objective_constant=True, log_to_console=False)
        print(f"\n{title}: cost {n.objective:,.0f}")
        print(security.verify(n))


if __name__ == "__main__":
    main()
