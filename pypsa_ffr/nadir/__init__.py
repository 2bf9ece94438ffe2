"""The nadir limit as linear cuts.

The nadir is a nonlinear function of inertia, response and loss. A `NadirProblem` states the limit
and the range of those quantities, and `nadir_model` gives a `NadirModel` whose `Cuts` stand in for
the limit in the optimisation.

The methods:

- `ramps`: for fixed ramps, the paper's slope tree with a proof that it is safe, the paper's
  baselines, and outer cuts for lower bounds.
- `closed_loop`: for kinds of response, planes that are fitted to the simulator and tested. They are
  no tree, although the names ``"tree"`` and ``"auto"`` select them.
- `envelope`: safe cuts from a formula, with no training.
- `from_data`: the slope tree as a classifier, and models learned from your own labelled points.

What they share: `problem` is the input, `model` the interface, and `cuts` the output and its
notation. `selection` picks a method by name, `fitted` holds fitted cuts, and `store` reads saved
models. scikit-learn is imported only when something is trained. See docs/nadir.md.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pypsa_ffr.moved import attribute
from pypsa_ffr.nadir.cuts import Cuts
from pypsa_ffr.nadir.envelope import Envelope
from pypsa_ffr.nadir.model import NadirModel
from pypsa_ffr.nadir.problem import NadirProblem
from pypsa_ffr.nadir.ramps.outer_bound import outer_cuts
from pypsa_ffr.nadir.selection import nadir_model
from pypsa_ffr.nadir.store import load_model, model_from_dict

if TYPE_CHECKING:
    from pypsa_ffr.nadir.from_data.learning import learn_nadir
    from pypsa_ffr.nadir.from_data.slope_tree import SlopeTree

__all__ = [
    "Cuts",
    "Envelope",
    "NadirModel",
    "NadirProblem",
    "SlopeTree",
    "learn_nadir",
    "load_model",
    "model_from_dict",
    "nadir_model",
    "outer_cuts",
]

_LAZY = {"SlopeTree": "from_data.slope_tree", "learn_nadir": "from_data.learning"}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        return attribute(__name__, name)
    return getattr(import_module(f"{__name__}.{_LAZY[name]}"), name)
