"""The paper's study on the shipped year: flexible share, response time and nadir method.

All shares are valued by their relaxations, with the paper's ramps. With governors, the shipped
share is also solved with whole units. It writes three HTML reports with their CSV files.
Stopped at any point, a sweep resumes from there.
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
    share: float = 0.3  # with governors, and with whole units
    times: tuple[float, ...] = (1, 2, 5, 10)  # s
    shares_by_time: tuple[float, ...] = (0, 0.3, 1)
    methods: tuple[str, ...] = ("pla", "kmeans", "tree", "envelope")
    hours: int = 8760
    sample_days: int | None = 20  # for the response times
    weeks: int | None = 4  # for the methods


_WHOLE = {"sample_days": None, "weeks": None}
SIZES = {
    "full": Size(),
    "small": Size(shares=(0, 0.1, 0.3, 1), times=(2, 5), hours=24, **_WHOLE),
    "tiny": Size(("benchmark",), (0.1, 0.3), 0.3, (5,), (0.3,), ("envelope",), 2, **_WHOLE),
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
    relaxed = {"commitment": "relaxed", **common}
    dynamics, pair = ("ramps", "governors"), [size.shares[0], size.share]

    for kind, shares in zip(dynamics, (size.shares, pair), strict=True):
        networks = {
            f"{name}, {kind}": ffr.examples.ieee118(name, dynamics=kind) for name in size.scenarios
        }
        ffr.sweep(networks, security, flexible_share=shares, folder=output / "shares", **relaxed)
    by_share = load_study(output / "shares")

    times = {"flexible_share": size.shares_by_time, "response_time": size.times}
    sample = {"sample_days": size.sample_days, "folder": output / "times"}
    by_time = ffr.sweep(n, security, **times, **sample, **relaxed)
    methods = ffr.compare(n, security, methods=size.methods, weeks=size.weeks, **common)
    for table in (by_share, by_share.mfv(), by_time, methods):
        print(f"\n{table}")

    year = ffr.examples.ieee118(dynamics="governors")
    whole = ffr.sweep(year, security, flexible_share=pair, folder=output / "whole", **common)
    print(f"\n{whole}\n\n{whole.answer}\n")
    print(f"Wrote {whole.to_html(output / 'whole.html')}")
    print(f"Wrote {by_share.to_html(output / 'shares.html', methods)}")
    print(f"Wrote {by_time.to_html(output / 'times.html')}")


if __name__ == "__main__":
    main()
