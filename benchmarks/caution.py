"""What the caution of the tree and the envelope costs on the shipped case.

    python benchmarks/caution.py [--days 8] [--scenario benchmark] [--share 0.3]

Each day is solved on its own with relaxed commitment, under the models that are fitted for the
whole year, and measured against a lower bound on its exactly constrained optimum.
"""

import argparse
import logging
import time
from dataclasses import replace
from importlib import import_module

import numpy as np
import pandas as pd
import pypsa

import pypsa_ffr as ffr
from pypsa_ffr.nadir import NadirModel
from pypsa_ffr.studies import nadir_lower_bound

METHODS = ("tree", "envelope")


def train(
    n: pypsa.Network, security: ffr.FrequencySecurity, method: str
) -> tuple[NadirModel, float]:
    """The model with its certificate, and the CPU seconds that it took."""
    started = time.process_time()
    model = replace(security, nadir_method=method).fit_nadir(n)
    return model, time.process_time() - started


def build_seconds(n: pypsa.Network, snapshots: pd.Index) -> float:
    """CPU seconds for PyPSA alone to build the model of `snapshots`; the best of two."""
    seconds = []
    for _ in range(2):
        day, started = n.copy(snapshots=snapshots), time.process_time()
        day.optimize.create_model(include_objective_constant=True)
        seconds.append(time.process_time() - started)
    return min(seconds)


def summary(days: pd.DataFrame) -> dict[str, float]:
    """One method's figures over all days."""
    unused = (days["mean_unused"] * days["binding_share"]).sum() / days["binding_share"].sum()
    return {
        "cost above the bound (%)": 100 * (days["cost"].sum() / days["lower_bound"].sum() - 1),
        "on the worst day (%)": 100 * days["caution"].max(),
        "cuts a snapshot": days["cuts"].max(),
        "extra binaries": days["extra_binaries"].sum(),
        "snapshots where it binds (%)": 100 * days["binding_share"].mean(),
        "limit unused there (%)": 100 * unused,
        "secure days": days["secure"].sum(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=8, help="days, spread over the year")
    parser.add_argument("--scenario", default="benchmark", choices=ffr.examples.SCENARIOS)
    parser.add_argument("--share", type=float, default=0.3, help="flexible share, 0 to 1")
    args = parser.parse_args()
    logging.disable(logging.WARNING)

    n = ffr.examples.ieee118(args.scenario, args.share)
    security = ffr.FrequencySecurity.from_network(n)
    import_module("pypsa_ffr.nadir.ramps.training")  # Loading scikit-learn is not training.
    trained = {method: train(n, security, method) for method in METHODS}
    models = {method: model for method, (model, _) in trained.items()}

    tables = []
    for first in 24 * (365 * (np.arange(args.days) + 0.5) / args.days).astype(int):
        day = n.snapshots[first : first + 24]
        tables.append(table := nadir_lower_bound(n, security, snapshots=day, methods=models))
        above = ", ".join(f"{method} {share:.4%}" for method, share in table["caution"].items())
        print(f"{day[0]:%Y-%m-%d}: bound {table['lower_bound'].iloc[0]:,.0f}; {above}", flush=True)

    days = pd.concat(tables)
    figures = pd.DataFrame({method: summary(days.loc[[method]]) for method in METHODS})
    figures.loc["training (CPU s)"] = [seconds for _, seconds in trained.values()]
    print(f"\n{figures.to_string(float_format='{:.4g}'.format)}")
    print(f"\nPyPSA builds one day's model in {build_seconds(n, day):.2f} CPU s.")


if __name__ == "__main__":
    main()
