"""Released import paths of modules that live elsewhere. Each gives the module itself."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_HOMES = {
    "dynamics.hunting": "dynamics.simulator.runs",
    "dynamics.simulator.blocks": "dynamics.simulator.runs",
    "dynamics.simulator.channel": "dynamics.simulator.runs",
    "dynamics.simulator.deepest": "dynamics.simulator.runs",
    "dynamics.simulator.delay": "dynamics.simulator.runs",
    "dynamics.simulator.parabola": "dynamics.simulator.runs",
    "dynamics.simulator.swing": "dynamics.simulator.runs",
    "dynamics.simulator.two_way": "dynamics.simulator.runs",
    "dynamics.surplus": "dynamics.metrics",
    "dynamics.traces": "dynamics.metrics",
    "files.atomic": "files.writing.atomic",
    "files.averaging": "files.profiles.averaging",
    "files.cells": "files.tables.cells",
    "files.clock": "files.profiles.clock",
    "files.delimited": "files.tables.delimited",
    "files.header": "files.tables.header",
    "files.layouts": "files.profiles.layouts",
    "files.layouts.counters": "files.profiles.layouts.counters",
    "files.layouts.dated": "files.profiles.layouts.dated",
    "files.layouts.timeline": "files.profiles.layouts.timeline",
    "files.layouts.undated": "files.profiles.layouts.undated",
    "files.layouts.weekdays": "files.profiles.layouts.weekdays",
    "files.layouts.wide": "files.profiles.layouts.wide",
    "files.parquet": "files.tables.parquet",
    "files.profile": "files.profiles.profile",
    "files.resample": "files.profiles.resample",
    "files.safe_csv": "files.writing.safe_csv",
    "files.slots": "files.tables.slots",
    "files.spans": "files.profiles.spans",
    "files.table": "files.tables.table",
    "files.text": "files.tables.text",
    "files.times": "files.profiles.times",
    "files.unit_words": "files.profiles.unit_words",
    "files.units": "files.profiles.units",
    "files.workbook": "files.tables.workbook",
    "nadir.baselines": "nadir.ramps.baselines",
    "nadir.certificate": "nadir.ramps.certificate",
    "nadir.closed_loop.merging": "nadir.closed_loop.stand_in",
    "nadir.closed_loop.model": "nadir.fitted",
    "nadir.closed_loop.probes": "nadir.closed_loop.surface",
    "nadir.closed_loop.search": "nadir.closed_loop.stand_in",
    "nadir.evidence": "nadir.from_data.evidence",
    "nadir.learning": "nadir.from_data.learning",
    "nadir.methods": "nadir.selection",
    "nadir.outer": "nadir.ramps.outer_bound",
    "nadir.ramps.fitted": "nadir.fitted",
    "nadir.slope_tree": "nadir.from_data.slope_tree",
    "nadir.space": "nadir.ramps.feature_space",
    "nadir.tree": "nadir.ramps.training",
    "network.area": "network.model.area",
    "network.attribute_table": "network.edit.attribute_table",
    "network.backing": "network.model.backing",
    "network.carriers": "network.model.carriers",
    "network.clustering": "network.edit.clustering",
    "network.data_centers": "network.edit.data_centers",
    "network.deferral": "network.edit.deferral",
    "network.doubts": "network.checks",
    "network.doubts.mistakes": "network.checks.mistakes",
    "network.doubts.unused": "network.checks.unused",
    "network.flags": "network.checks.misplaced",
    "network.fleet": "network.model.fleet",
    "network.kinds": "network.model.services",
    "network.reach": "network.model.ranges",
    "network.retiming": "network.edit.retiming",
    "network.shedding": "network.model.shedding",
    "network.topology": "network.model.topology",
    "network.trips": "network.model.trips",
    "network.typical": "network.edit.typical",
    "results.coverage": "results.audit.coverage",
    "results.delivery": "results.audit.link_delivery",
    "results.doubts": "results.audit.doubts",
    "results.events": "results.audit.contingencies",
    "results.feasibility": "results.audit.feasibility",
    "results.metrics": "results.audit.metrics",
    "results.reading": "results.audit.reading",
    "results.reserves": "results.audit.headroom",
    "results.rise": "results.audit.rise",
    "results.schedule": "results.audit.holdings",
    "results.validity": "results.audit.validity",
    "results.verify": "results.audit.verify",
    "simulation.assets": "simulation.operating_point.assets",
    "simulation.case": "simulation.andes.case",
    "simulation.coupling": "simulation.operating_point.coupling",
    "simulation.ending": "simulation.andes.ending",
    "simulation.engine": "simulation.andes.engine",
    "simulation.grid": "simulation.operating_point.ac_grid",
    "simulation.machines": "simulation.operating_point.machines",
    "simulation.pert": "simulation.andes.pert",
    "simulation.point": "simulation.operating_point.point",
    "simulation.power_flow": "simulation.operating_point.power_flow",
    "simulation.response": "simulation.andes.response",
    "simulation.run": "simulation.andes.integration",
    "solver.answer": "solver.routing",
    "solver.repair": "solver.learning.rounds",
    "solver.basis": "solver.linear.basis",
    "solver.bound": "solver.linear.lower_bound",
    "solver.budgets": "solver.long_horizon.dantzig_wolfe",
    "solver.coarse": "solver.long_horizon.aggregation",
    "solver.dispatch": "solver.linear.dispatch",
    "solver.duals": "solver.linear.duals",
    "solver.estimate": "solver.commitment.cost_planes",
    "solver.extract": "solver.presolve.extract",
    "solver.grid": "solver.presolve.line_flows",
    "solver.horizon": "solver.commitment.horizon",
    "solver.limits": "solver.presolve.singleton_rows",
    "solver.lp": "solver.linear.relaxation",
    "solver.march": "solver.commitment.relax_and_fix",
    "solver.moves": "solver.commitment.local_search",
    "solver.parts": "solver.linear.parts",
    "solver.problem": "solver.linear.problem",
    "solver.reading": "solver.presolve.linopy_arrays",
    "solver.rounding": "solver.commitment.diving",
    "solver.routes": "solver.routing",
    "solver.search": "solver.commitment.improvement",
    "solver.steering": "solver.long_horizon.steering",
    "solver.stuck": "solver.presolve.unswitchable",
    "solver.substitution": "solver.presolve.substitution",
    "solver.units": "solver.presolve.start_ups",
    "solver.whole": "solver.one_piece",
    "solver.window": "solver.linear.window",
    "solver.windows": "solver.routing",
    "studies.audits": "studies.storage.audits",
    "studies.case": "studies.solving.line",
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
    "studies.text": "files.writing.safe_csv",
}
# Names that left a module which is still there.
_NAMES = {"pypsa_ffr.hooks.stored_areas": "pypsa_ffr.security"}


def _home(name: str) -> str | None:
    package, _, path = name.partition(".")
    return f"{package}.{_HOMES[path]}" if package == "pypsa_ffr" and path in _HOMES else None


class _Forwarder(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if _home(name) else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(str(_home(module.__name__)))


def attribute(package: str, name: str) -> Any:
    """The module or the name that `package.name` used to be, for a package's `__getattr__`."""
    if (path := f"{package}.{name}") in _NAMES:
        return getattr(import_module(_NAMES[path]), name)
    if not _home(path):
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return import_module(path)


# It comes first, or a module of a package that has moved would be loaded again under its old name.
sys.meta_path.insert(0, _Forwarder())
