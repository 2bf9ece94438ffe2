"""The paper's study on the shipped year: flexible share, response time and nadir method.

It writes two HTML reports with their CSV files. Stopped at any point, a sweep resumes from there.
"""

import argparse
import logging
from dataclasses import dataclass
from pathlib import Path

import pypsa_ffr as ffr


@dataclass(frozen=True)
class Size:
    scenarios: tuple[str, ...] = ("benchmark", "2030")
    shares: tuple[float, ...] = (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.75, 1)
    times: tuple[float, ...] = (1, 2, 5, 10)  # s
    shares_by_time: tuple[float, ...] = (0, 0.3, 1)
    methods: tuple[str, ...] = ("pla", "kmeans", "tree", "envelope")
    hours: int = 8760
    weeks: int | None = 4  # sampled for the response times and the methods


SIZES = {
    "full": Size(),  # about an hour on two cores
    "small": Size(shares=(0, 0.1, 0.3, 1), times=(2, 5), hours=24, weeks=None),
    "tiny": Size(("benchmark",), (0.1, 0.3), (5,), (0.3,), ("envelope",), hours=2, weeks=None),
}


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", choices=SIZES, default="small", help="default: small, one day")
    parser.add_argument("--output", type=Path, help="default: pypsa-ffr-paper-SIZE")
    parser.add_argument("--workers", type=int, help="default: one for each core")
    args = parser.parse_args(argv)
    size, output = SIZES[args.size], args.output or Path(f"pypsa-ffr-paper-{args.size}")
    logging.basicConfig(level=logging.WARNING)

    networks = {name: ffr.examples.ieee118(name) for name in size.scenarios}
    n = networks["benchmark"]
    security = ffr.FrequencySecurity.from_network(n)  # the same in both scenarios
    common = {"snapshots": n.snapshots[: size.hours], "workers": args.workers}
    shares = {"flexible_share": size.shares, "response_time": 2}
    times = {"flexible_share": size.shares_by_time, "response_time": size.times}

    by_share = ffr.sweep(networks, security, folder=output / "shares", **shares, **common)
    by_time = ffr.sweep(n, security, weeks=size.weeks, folder=output / "times", **times, **common)
    methods = ffr.compare(n, security, methods=size.methods, weeks=size.weeks, **common)

    for table in (by_share, by_share.mfv(), by_time, methods):
        print(f"\n{table}")
    print(f"\nWrote {by_share.to_html(output / 'shares.html', methods)}")
    print(f"Wrote {by_time.to_html(output / 'times.html')}")


if __name__ == "__main__":
    main()
