"""Time the hook against PyPSA's own model build, with training left out.

    python benchmarks/build_time.py scigrid-de.nc

The network gets typical attributes and one data centre. Times are CPU seconds.
"""

import argparse
import logging
import statistics
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import pypsa

import pypsa_ffr as ffr


def prepare(path: Path) -> tuple[pypsa.Network, ffr.FrequencySecurity]:
    """The network with a data centre of 2 % of peak demand, and a loss of 3 %."""
    n = pypsa.Network(path)
    peak = n.get_switchable_as_dense("Load", "p_set").sum(axis=1).max()
    ffr.set_typical_attributes(n)
    ffr.add_data_center(n, "campus", n.loads.bus.iloc[0], 0.02 * peak, flexible_share=0.3)
    limits = {"rocof_max": 1.0, "nadir_max": 0.8, "qss_max": 0.5}
    return n, ffr.FrequencySecurity(loss=0.03 * peak, damping=0.01, **limits)


def seconds(step: Callable[[], object]) -> float:
    start = time.process_time()
    step()
    return time.process_time() - start


def measure(n: pypsa.Network, security: ffr.FrequencySecurity) -> tuple[float, float]:
    """The time to build PyPSA's model, and the time to add the hook to it."""
    build = seconds(lambda: n.optimize.create_model(include_objective_constant=True))
    return build, seconds(lambda: security(n, n.snapshots))


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the hook against PyPSA's model build.")
    parser.add_argument("network", type=Path, help="a PyPSA network file")
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)

    n, security = prepare(arguments.network)
    measure(n, security)  # trains the nadir model, and warms both up
    runs = [measure(n, security) for _ in range(arguments.repeats)]
    build, hook = map(statistics.median, zip(*runs, strict=True))
    print(f"create_model {build:.3f} s, hook {hook:.3f} s: {hook / build:.1%} more")


if __name__ == "__main__":
    main()
