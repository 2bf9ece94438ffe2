"""What a PyPSA network's tables say about inertia, response and losses."""

from typing import Any

from pypsa_ffr.moved import attribute


def __getattr__(name: str) -> Any:
    return attribute(__name__, name)
