"""A study as one self-contained HTML file, with its tables as CSV beside it."""

from pypsa_ffr.html.page import write_report

__all__ = ["write_report"]
