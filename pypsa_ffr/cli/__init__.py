"""The command `pypsa-ffr`. PyPSA is imported only once the arguments are known to be valid."""

from pypsa_ffr.cli.entry import main

__all__ = ["main"]
