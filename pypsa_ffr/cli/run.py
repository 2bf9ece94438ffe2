"""`pypsa-ffr run`."""

from argparse import Namespace

from pypsa_ffr.cli import case, console, output, summary
from pypsa_ffr.files import atomic_path
from pypsa_ffr.solver import solve


def execute(args: Namespace) -> bool:
    """Solve, print and write. Return whether the schedule is secure."""
    paths = output.check_folder(args, args.output, ["solved.nc", *output.AUDIT_FILES])
    n, security = case.one_case(args, whole=args.all)
    search = {"gap": args.gap, "time_limit": args.time_limit, "workers": args.workers}
    solution = solve(n, security, progress=console.shows_progress(), **search)
    assert solution.report is not None
    print(summary.of_solution(n, solution, args.gap))
    with atomic_path(paths[0]) as draft:
        n.export_to_netcdf(draft)
    output.announce([paths[0], *output.write_audit(n, solution.report, *paths[1:])])
    return solution.report.secure
