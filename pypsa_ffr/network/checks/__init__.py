"""To be written."""

from pypsa_ffr.network.checks.doubts import input_doubts, log_once
from pypsa_ffr.network.checks.faults import attribute_faults, check_area

__all__ = ["attribute_faults", "check_area", "input_doubts", "log_once"]
