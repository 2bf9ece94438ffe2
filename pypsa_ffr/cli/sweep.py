"""`pypsa-ffr sweep`."""

from argparse import Namespace
from pathlib import Path

from pypsa_ffr.cli import case, console, output, summary
from pypsa_ffr.errors import InputError, listing
from pypsa_ffr.studies import Study, sweep
from pypsa_ffr.value.findings import add_doubts, with_products

_TIME = 2.0  # s
_FILES = ("report.html", "report-cases.csv", "report-mfv.csv")
_CASES = ["flexible_share", "cost", "saving", "value_per_mw_year", "wind_share", "status"]
_STEPS = ["share_from", "share_to", "mfv", "mfv_low", "mfv_high", "mfv_shedding"]


def execute(args: Namespace) -> bool:
    """Solve the cases that are not yet stored, and report. Return whether all have a cost."""
    paths = output.check_folder(args, args.output, _FILES)
    folder = args.folder or args.output / "study"
    output.check_folder(args, folder)
    cases = {
        name: case.prepare(case.load(*source), args, days=None)
        for name, source in _sources(args).items()
    }
    print(f"Finished cases are kept in {folder}; the same command resumes from there.")
    study = sweep(
        {name: n for name, (n, *_) in cases.items()},
        {name: security for name, (_, security, _) in cases.items()},
        flexible_share=args.flexible_share,
        response_time=args.response_time or (None if args.response_kind else _TIME),
        response_kind=args.response_kind,
        bus=args.bus,
        commitment=args.commitment,
        sample_days=args.sample_days,
        time_limit=args.time_limit,
        currency=args.currency,
        data_centers=args.sites,
        trip_share=args.trip_share,
        weeks=args.weeks,
        folder=folder,
        gap=args.gap,
        workers=args.workers,
        scheduler=args.scheduler,
        progress=console.shows_progress(),
    )
    for name, (*_, doubts) in cases.items():
        add_doubts(study, name, doubts)
    study.to_html(paths[0])
    _print(study)
    output.announce(paths)
    return bool(study.table["cost"].notna().all())


def _sources(args: Namespace) -> dict[str, tuple[Path | None, str | None]]:
    """By scenario, the arguments of `case.load`. A file's scenario takes its name."""
    if not args.network:
        return {name: (None, name) for name in args.scenario or ["benchmark"]}
    sources = {path.resolve().stem: (path, args.scenario) for path in args.network}
    if len(sources) < len(args.network):
        paths = listing(map(str, args.network))
        raise InputError(f"Scenarios are named after their files, so rename one of {paths}.")
    return dict(sources)


def _print(study: Study) -> None:
    table = with_products(study)
    keys = [key for key in ("scenario", "bus", "trip_share", "product") if key in table]
    if study.resumed:
        print(f"Resumed {study.resumed} finished case{'s' * (study.resumed > 1)}.")
    print(f"\n{summary.of_table(table, keys + _CASES)}")
    if len(steps := with_products(study, steps=True)):
        print("\nMarginal Flexibility Value: the saving per percentage point of flexible share")
        print(summary.of_table(steps, keys + _STEPS))
    print(f"\n{study.answer}")
