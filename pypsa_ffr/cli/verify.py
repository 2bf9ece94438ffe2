"""`pypsa-ffr verify`."""

from argparse import Namespace

from pypsa_ffr.cli import case, output


def execute(args: Namespace) -> bool:
    """Audit a file. Return whether its schedule is secure."""
    paths = output.check_folder(args, args.output, output.AUDIT_FILES) if args.output else []
    n, security = case.solved_case(args)
    report = security.verify(n)
    print(repr(report))
    if paths:
        output.announce(output.write_audit(n, report, *paths))
    return report.secure
