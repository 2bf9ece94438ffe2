"""Reading the files that users bring, and writing ours safely."""

from pypsa_ffr.files.atomic import atomic_path
from pypsa_ffr.files.attributes import read_attributes
from pypsa_ffr.files.log import read_log
from pypsa_ffr.files.profile import read_profile
from pypsa_ffr.files.settings import read_toml

__all__ = ["atomic_path", "read_attributes", "read_log", "read_profile", "read_toml"]
