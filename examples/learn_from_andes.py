"""Learning the nadir limit from ANDES: operating points are simulated, labelled and fitted.

A point is secure if every machine keeps the limit, so the slope tree learns the local swings and
line losses that one frequency lacks. What is learned is evidence and no certificate, so the new
schedule is simulated too. It needs the extra `andes`, and takes a minute or two.
"""

import logging
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pypsa

import pypsa_ffr as ffr
from pypsa_ffr.nadir import SlopeTree, learn_nadir

LOSS_AT = "city"
SECURITY = ffr.FrequencySecurity(loss=60, rocof_max=1.0, nadir_max=0.6)


def network(hours: int) -> pypsa.Network:
    """A city, and a coast with wind at the end of a long line. Each has four gas units."""
    n = pypsa.Network(snapshots=range(hours))
    n.add("Carrier", "AC")
    n.add("Bus", ["city", "coast"], v_nom=220)
    n.add("Line", "tie", bus0="city", bus1="coast", r=4, x=40, s_nom=400)
    n.add("Load", ["town", "port"], bus=["city", "coast"], p_set=[300, 250])
    n.add("Generator", "wind", bus="coast", p_nom=500)
    n.add(
        "Generator",
        [f"gas {i}" for i in range(8)],
        bus=["city", "coast"] * 4,
        p_nom=100,
        p_min_pu=0.3,
        marginal_cost=50 + np.arange(8),
        committable=True,
        inertia_constant=5.0,
        response_max_pu=0.25,
        response_time=4.0,
        response_cost=1.0,
    )
    ffr.add_data_center(n, "campus", "city", 100, flexible_share=0.6, response_time=1.0)
    n.loads.loc["campus", "response_cost"] = 30.0
    return n


def operating_points(count: int) -> pypsa.Network:
    """Random schedules around the limit: each is made for another loss and another flexibility."""
    rng, n = np.random.default_rng(0), network(count)
    n.loads_t["flexible_share"] = pd.DataFrame({"campus": rng.uniform(0, 0.6, count)}, n.snapshots)
    losses = SECURITY.loss * rng.permutation(np.linspace(0.8, 1.3, count))
    ffr.solve(n, replace(SECURITY, loss=losses, qss_max=0), gap=0.05, workers=1, progress=False)
    return n


def label(n: pypsa.Network) -> pd.DataFrame:
    """The inertia and response of each snapshot, and whether ANDES finds it secure."""
    trips = ffr.simulation.survey(n, SECURITY, n.snapshots, buses=[LOSS_AT]).table
    points = SECURITY.verify(n).table.rename(columns=lambda name: name.removeprefix("response "))
    local = trips.set_index("snapshot")["local_nadir"].reindex(points.index)
    secure = local <= SECURITY.nadir_max  # A run that collapsed has no nadir, and is not.
    print(f"The audit passes {points['secure'].sum()} of {len(points)}, ANDES {secure.sum()}.")
    return points.assign(secure=secure)


def main(points: int = 120) -> ffr.simulation.Simulation:
    evidence, n = label(operating_points(points)), network(1)
    tree = SlopeTree(max_depth=2, min_samples_split=10, min_purity=1.0)
    model = learn_nadir(evidence, SECURITY.nadir_problem(n), tree=tree)
    print(model)

    solution = ffr.solve(n, replace(SECURITY, nadir_method=model), workers=1, progress=False)
    result = ffr.simulate(n, SECURITY, n.snapshots[0], bus=LOSS_AT)
    print(f"\nWith the learned limit an hour costs {solution.cost:,.0f}.\n{result}")
    return result


if __name__ == "__main__":
    logging.basicConfig(level=logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    main()
