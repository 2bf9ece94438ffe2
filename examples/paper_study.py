"""The paper's study on the shipped year: flexible share, response time and nadir method.

The shares are solved with the paper's ramps and again with governors. It writes two HTML
reports with their CSV files. Stopped at any point, a sweep resumes from there.
"""

import argparse
import logging
from dataclasses import dataclass
from pathlib import Path

import pypsa_ffr as ffr
from pypsa_ffr.studies import load_study


@dataclass(frozen=True)
class Size:
    scenarios: tuple[str, ...] = ("benchmark", "2030")
    shares: tuple[float, ...] = (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.75, 1)
    shares_with_governors: tuple[float, ...] = (0, 0.3)
    times: tuple[float, ...] = (1, 2, 5, 10)  # s
    shares_by_time: tuple[float, ...] = (0, 0.3, 1)
    methods: tuple[str, ...] = ("pla", "kmeans", "tree", "envelope")
    hours: int = 8760
    gap: float = 0.01  # for the shares, whose twenty years would take much longer by default
    weeks: int | None = 4  # sampled for the response times and the methods


SIZES = {
    "full": Size(),
    "small": Size(shares=(0, 0.1, 0.3, 1), times=(2, 5), hours=24, weeks=None),
    "tiny": Size(("benchmark",), (0.1, 0.3), (0.3,), (5,), (0.3,), ("envelope",), 2, weeks=None),
}


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", choices=SIZES, default="small", help="default: small, one day")
    parser.add_argument("--output", type=Path, help="default: pypsa-ffr-paper-SIZE")
    parser.add_argument("--workers", type=int, help="default: one for each core")
    args = parser.parse_args(argv)
    size, output = SIZES[args.size], args.output or Path(f"pypsa-ffr-paper-{args.size}")
    logging.basicConfig(level=logging.WARNING)

    n = ffr.examples.ieee118()
    security = ffr.FrequencySecurity.from_network(n)  # the same in all scenarios
    common = {"snapshots": n.snapshots[: size.hours], "workers": args.workers}
    yearly = {"folder": output / "shares", "gap": size.gap, **common}
    times = {"flexible_share": size.shares_by_time, "response_time": size.times}

    for dynamics, shares in (("ramps", size.shares), ("governors", size.shares_with_governors)):
        networks = {
            f"{name}, {dynamics}": ffr.examples.ieee118(name, dynamics=dynamics)
            for name in size.scenarios
        }
        ffr.sweep(networks, security, flexible_share=shares, **yearly)
    by_share = load_study(output / "shares")
    by_time = ffr.sweep(n, security, weeks=size.weeks, folder=output / "times", **times, **common)
    methods = ffr.compare(n, security, methods=size.methods, weeks=size.weeks, **common)

    for table in (by_share, by_share.mfv(), by_time, methods, by_share.answer):
        print(f"\n{table}")
    print(f"\nWrote {by_share.to_html(output / 'shares.html', methods)}")
    print(f"Wrote {by_time.to_html(output / 'times.html')}")


if __name__ == "__main__":
    main()
