"""`pypsa-ffr verify`."""

from argparse import Namespace

from pypsa_ffr.cli import case, output
from pypsa_ffr.cli.limits import read_security
from pypsa_ffr.cli.network_file import open_network


def execute(args: Namespace) -> bool:
    """Audit a file. Return whether its schedule is secure."""
    paths = output.check_folder(args, args.output, output.AUDIT_FILES) if args.output else []
    n = open_network(args.network)
    security = read_security(n, args)
    case.set_attributes(n, args)
    case.set_options(n, args, "trip_share")
    report = security.verify(n)
    print(repr(report))
    if paths:
        output.announce(output.write_audit(report, *paths))
    return report.secure
