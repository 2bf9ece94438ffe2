"""Reading the files that users bring, and writing ours safely."""

from pypsa_ffr.files.atomic import atomic_path

__all__ = ["atomic_path"]
