"""Accuracy, safety and speed of the closed-loop simulator, and of the cuts learned from it.

    OMP_NUM_THREADS=1 python benchmarks/closed_loop.py [--hours 400]

The cuts are judged at the optima of random hours, which HiGHS finds, by the audit's simulator.
Times are CPU times, as multiples of PyPSA's time to build one day of the shipped case.
"""

import argparse
import logging
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from caution import build_seconds

import pypsa_ffr as ffr
from pypsa_ffr import dynamics, physics
from pypsa_ffr.dynamics import Block, NamedService
from pypsa_ffr.dynamics.catalogue import BUILT_IN_KINDS
from pypsa_ffr.nadir import NadirProblem, nadir_model

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from closed_loop_checks import Examiner
from closed_loop_systems import BATTERY, BRIEF, LATE, RAMP, Reference, governors, random_mix

SIX = {"steam": 2, "gas": 1, "hydro": 2, "ramp": 1, "battery": 1, "late": 1}
# Peak demand in MW, nominal frequency, least loss as a share of the largest, whether RoCoF and QSS
# are limited, damping, and each service's most response per MW of loss.
SYSTEMS = [
    (300, 50, 1, True, 0.01, {"gas": 3}),
    (300, 60, 0, False, 0.0, {"steam": 4, "battery": 1}),
    (1000, 50, 1, True, 0.02, {"hydro": 6}),
    (1000, 60, 0.5, False, 0.01, {"gas": 2, "late": 1}),
    (5000, 50, 0, True, 0.01, {"hydro": 3, "battery": 1, "late": 1}),
    (5000, 60, 1, False, 0.0, {"steam": 2, "gas": 1, "hydro": 1, "late": 1}),
    (30_000, 50, 0, False, 0.02, {"steam": 2, "gas": 1, "ramp": 1, "battery": 1, "late": 1}),
    (30_000, 60, 1, True, 0.01, SIX),
    (30_000, 50, 0, False, 0.01, SIX),
    (5000, 50, 1, True, 0.01, {"steam": 2, "gas": 1, "brief": 1}),
    (5000, 50, 0, True, 0.01, {"steam": 2, "hydro": 2, "brief": 1}),
]


def timed(function: Callable, *arguments: object) -> tuple[object, float]:
    """The result, and the CPU seconds that it took."""
    started = time.process_time()
    return function(*arguments), time.process_time() - started


def with_governors(shipped: NadirProblem) -> NadirProblem:
    """The shipped range, with its plant's response shared among three governors."""
    most = dict(zip(shipped.services, shipped.response_max, strict=True))
    sites = most.pop(RAMP)
    plant = sum(most.values()) * np.array([0.5, 0.3, 0.2])
    return replace(shipped, services=(*governors(), RAMP), response_max=(*plant, sites))


def area(name: str, inertia: tuple[float, float], damping: float, most: dict) -> NadirProblem:
    """A preset's limits and loss, with `most` MW of each service and 20 to 50 GW of demand."""
    known = {service.label: service for service in governors()}
    services = tuple(known.get(k) or NamedService(k, BUILT_IN_KINDS[k]) for k in most)
    limits = ffr.preset(name)
    ranges = {"loss": (limits["loss"],) * 2, "demand": (20e3, 50e3), "inertia": inertia}
    return NadirProblem(
        services, response_max=tuple(most.values()), damping=damping, **limits | ranges
    )


def problems(shipped: NadirProblem) -> Iterator[tuple[str, NadirProblem]]:
    """The shipped range, the synthetic systems, two real areas, and two with many services."""
    yield "shipped: steam gas hydro ramp", shipped
    for peak, f_nom, least, limited, damping, most in SYSTEMS:
        known = {s.label: s for s in [*governors(f_nom), BATTERY, LATE, BRIEF]} | {"ramp": RAMP}
        loss = 0.08 * peak
        problem = NadirProblem(
            services=tuple(known[name] for name in most),
            response_max=tuple(loss * share for share in most.values()),
            nadir_max=0.8,
            f_nom=f_nom,
            damping=damping,
            demand=(0.4 * peak, peak),
            loss=(least * loss, loss),
            inertia=(0, 8 * peak),
            rocof_max=1.0 if limited else None,
            qss_max=0.5 if limited else None,
        )
        yield f"{peak} MW, {f_nom} Hz, loss from {least:.0%}: {' '.join(most)}", problem
    yield (
        "Nordic: fcr-d ffr",
        area("Nordic", (80e3, 300e3), 0, {"nordic fcr-d": 2500, "nordic ffr": 1500}),
    )
    products = {"dynamic containment": 1500, "dynamic moderation": 400, "dynamic regulation": 400}
    yield (
        "GB: steam gas dc dm dr",
        area("GB", (0, 350e3), 0.01, {"steam": 2000, "gas": 3000} | products),
    )
    many = [
        replace(service, label=f"{service.label} {cap}")
        for cap in (0.1, 0.15, 0.2, 0.25)
        for service in governors(50, cap)
    ]
    most = (*[sum(shipped.response_max[:3]) / len(many)] * len(many), shipped.response_max[3])
    yield "shipped: 12 governors, ramp", replace(shipped, services=(*many, RAMP), response_max=most)
    caps = np.linspace(0.08, 0.3, 400)
    units = [replace(governors(50, cap)[0], label=f"steam {cap}") for cap in caps]
    base = area("GB", (0, 400e3), 0.01, {})
    yield "GB: 400 governors", replace(base, services=tuple(units), response_max=tuple(200 * caps))


def error_against_solve_ivp(mixes: int) -> float:
    """The largest difference in Hz, over the first minute and at the nadir."""
    rng, times, errors = np.random.default_rng(0), np.linspace(0, 60, 601), []
    for _ in range(mixes):
        event = random_mix(rng)
        reference, (depth, when) = Reference(60, **event), dynamics.nadir(**event)
        errors.extend(dynamics.trace(times, **event)[0] - [*map(reference.drop, times)])
        errors.append(depth - reference.nadir()[0] if when < 60 else 0.0)
    return float(np.abs(errors).max())


def error_against_closed_form(count: int) -> float:
    """The largest difference in Hz between the nadirs of ramps, and of the same as blocks."""
    rng, ramps = np.random.default_rng(0), [RAMP, physics.Service(0.5, 6)]
    blocks = [NamedService(ramp.label, Block(0.015, *ramp)) for ramp in ramps]
    event = (rng.uniform(5e3, 4e4, count), 400, rng.uniform(200, 900, (count, 2)))
    depths = [dynamics.nadir(*event, services, 40, 50, 0.015)[0] for services in (ramps, blocks)]
    return float(np.ptp(depths, axis=0).max())


def examine(problem: NadirProblem, hours: int, build: float) -> dict[str, float]:
    """One system's figures. Half as many hours again have tiny losses or next to no inertia."""
    model, seconds = timed(nadir_model, problem)
    examiner = Examiner(problem, model)
    usual, extreme = examiner.optima(hours), examiner.optima(hours // 2, 0.02, 50)
    unused, binds = examiner.unused(np.vstack([usual, extreme])), examiner.binds(usual)
    binding = 100 * unused[:hours][binds]
    return {
        "cuts": len(model.slopes),
        "fit": seconds / build,
        "mean unused %": binding.mean(),
        "95th %": np.quantile(binding, 0.95),
        "worst %": binding.max(),
        "insecure": (unused < -1e-6).sum(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=int, default=400, help="for each system")
    parser.add_argument("--mixes", type=int, default=50, help="to compare with solve_ivp")
    args = parser.parse_args()
    logging.disable(logging.INFO)

    n = ffr.examples.ieee118()
    build = build_seconds(n, n.snapshots[:24])
    shipped = with_governors(ffr.FrequencySecurity.from_network(n).nadir_problem(n))
    print(f"PyPSA builds one day's model in {build:.2f} CPU s.")
    print(f"Error against solve_ivp: {1e3 * error_against_solve_ivp(args.mixes):.3f} mHz")
    print(f"Error against the closed form: {1e3 * error_against_closed_form(10_000):.3f} mHz")

    rows = {}
    for name, problem in problems(shipped):
        hours = args.hours if len(problem.services) < 100 else args.hours // 6
        rows[name] = examine(problem, hours, build)
    print(f"\n{pd.DataFrame(rows).T.to_string(float_format='{:.3g}'.format)}")


if __name__ == "__main__":
    main()
