"""Learning the nadir limit from a log of operating points that were judged secure or not.

The script makes up its log and writes it to pypsa-ffr-log.csv; read your own in its place.
What is learned is evidence and no certificate, so the schedule may fail the audit.
"""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from first_dispatch import network

import pypsa_ffr as ffr
from pypsa_ffr.nadir import NadirProblem, SlopeTree, learn_nadir

LOG = Path("pypsa-ffr-log.csv")


def write_log(problem: NadirProblem, rows: int) -> None:
    """Random points, judged as by an operator who keeps a tenth of the limit in hand."""
    rng = np.random.default_rng(0)
    inertia = rng.uniform(1000, problem.inertia[1], rows)
    response = rng.uniform(0, problem.response_max, (rows, len(problem.services)))
    depth, _ = ffr.physics.nadir(inertia, problem.loss[1], response, problem.services)
    log = pd.DataFrame(response, columns=[service.label for service in problem.services])
    log.assign(inertia=inertia, secure=depth <= 0.9 * problem.nadir_max).to_csv(LOG, index=False)


def main(rows: int = 4000) -> None:
    logging.basicConfig(level=logging.WARNING)
    n = network(flexible_share=0.5)
    security = ffr.FrequencySecurity(loss=50, rocof_max=1.0, nadir_max=0.8, qss_max=0.5)
    problem = security.nadir_problem(n)  # the limit, and the range that this network can reach
    write_log(problem, rows)

    model = learn_nadir(ffr.read_log(LOG), problem, tree=SlopeTree(max_depth=3, min_purity=0.98))
    print(model)

    learned = replace(security, nadir_method=model)
    n.optimize(extra_functionality=learned, include_objective_constant=True, log_to_console=False)
    print(f"\nCost {n.objective:,.0f}")
    print(learned.verify(n))


if __name__ == "__main__":
    main()
