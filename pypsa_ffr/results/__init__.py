"""Audits and prices of a solved network."""

from typing import Any

from pypsa_ffr.moved import attribute


def __getattr__(name: str) -> Any:
    return attribute(__name__, name)
