"""Reading the files that users bring, and writing ours safely."""

from typing import Any

from pypsa_ffr.files.attributes import read_attributes
from pypsa_ffr.files.log import read_log
from pypsa_ffr.files.profiles.profile import read_profile
from pypsa_ffr.files.settings import read_toml
from pypsa_ffr.files.writing.atomic import atomic_path
from pypsa_ffr.moved import attribute

__all__ = ["atomic_path", "read_attributes", "read_log", "read_profile", "read_toml"]


def __getattr__(name: str) -> Any:
    return attribute(__name__, name)
