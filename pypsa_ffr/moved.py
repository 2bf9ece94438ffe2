"""Released import paths of modules that live elsewhere. Each gives the module itself."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_HOMES = {
    "nadir.baselines": "nadir.ramps.baselines",
    "nadir.certificate": "nadir.ramps.certificate",
    "nadir.evidence": "nadir.from_data.evidence",
    "nadir.fitted": "nadir.ramps.fitted",
    "nadir.learning": "nadir.from_data.learning",
    "nadir.methods": "nadir.selection",
    "nadir.outer": "nadir.ramps.outer_bound",
    "nadir.slope_tree": "nadir.from_data.slope_tree",
    "nadir.space": "nadir.ramps.feature_space",
    "nadir.tree": "nadir.ramps.training",
    "studies.audits": "studies.storage.audits",
    "studies.case": "studies.solving.one_case",
    "studies.caution": "studies.nadir_methods.caution",
    "studies.comparison": "studies.nadir_methods.comparison",
    "studies.figures": "studies.solving.totals",
    "studies.fingerprint": "studies.storage.fingerprint",
    "studies.folder": "studies.storage.folder",
    "studies.horizon": "studies.solving.sample_weeks",
    "studies.inputs": "studies.storage.inputs",
    "studies.methods": "studies.nadir_methods.measures",
    "studies.running": "studies.solving.workers",
    "studies.scenario": "studies.solving.scenario",
    "studies.table": "value.savings",
    "studies.text": "files.safe_csv",
}


def _home(name: str) -> str | None:
    package, _, path = name.partition(".")
    return f"{package}.{_HOMES[path]}" if package == "pypsa_ffr" and path in _HOMES else None


class _Forwarder(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if _home(name) else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(str(_home(module.__name__)))


def submodule(package: str, name: str) -> ModuleType:
    """`package.name` as an attribute, for a package's `__getattr__`."""
    if not _home(path := f"{package}.{name}"):
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return import_module(path)


sys.meta_path.append(_Forwarder())
