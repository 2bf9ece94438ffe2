"""Investing in inertia and response, as the alternative to running gas against free wind."""

import logging

import pandas as pd
import pypsa

import pypsa_ffr as ffr


def network(may_invest: bool) -> pypsa.Network:
    """Four snapshots that stand for a year. Capital costs are per MW and year, and made up."""
    n = pypsa.Network(snapshots=pd.RangeIndex(4))
    n.snapshot_weightings.loc[:, ["objective", "generators"]] = 8760 / 4
    n.add("Carrier", "AC")
    n.add("Bus", "grid")
    n.add("Load", "town", bus="grid", p_set=[600, 800, 900, 700])
    n.add("Generator", "wind", bus="grid", p_nom=1200, p_max_pu=[0.9, 0.8, 0.3, 0.6])
    gas = {"marginal_cost": 70, "inertia_constant": 5.0, "response_max_pu": 0.25}
    n.add("Generator", "gas", bus="grid", p_nom=1000, **gas)

    candidate = {"bus": "grid", "p_nom_extendable": may_invest, "p_nom_max": 1500}
    condenser = {"p_max_pu": 0.0, "always_online": True, "inertia_constant": 4.0}
    n.add("Generator", "condenser", capital_cost=20_000, **candidate, **condenser)
    battery = {"cyclic_state_of_charge": True, "response_max_pu": 1.0}
    n.add("StorageUnit", "battery", capital_cost=170_000, **candidate, **battery)
    return n


def main() -> pypsa.Network:
    logging.basicConfig(level=logging.WARNING)
    security = ffr.FrequencySecurity(loss=30, rocof_max=1.0, nadir_max=0.8, qss_max=0.5)
    for may_invest in (False, True):
        n = network(may_invest)
        n.optimize(
            extra_functionality=security, include_objective_constant=True, log_to_console=False
        )
        print(f"\n{'With' if may_invest else 'Without'} investment: {n.objective:,.0f} a year")
        print(f"condenser {n.generators.p_nom_opt['condenser']:.0f} MW")
        print(f"battery   {n.storage_units.p_nom_opt['battery']:.0f} MW")
        print(security.verify(n))

    prices = security.prices(n)
    print(f"\nPrices, per MW·s or MW, and hour\n{prices.round(2)}")
    print(f"\nRevenue a year\n{prices.revenue.round()}")
    return n


if __name__ == "__main__":
    main()
