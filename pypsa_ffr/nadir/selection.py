"""Choose and build a nadir method by name. scikit-learn is imported only to train."""

from contextlib import suppress
from functools import lru_cache

import numpy as np

from pypsa_ffr.dynamics import only_ramps
from pypsa_ffr.errors import InputError, listing, suggestion
from pypsa_ffr.nadir.closed_loop.chord import require_helpful
from pypsa_ffr.nadir.closed_loop.fitting import fit_simulated
from pypsa_ffr.nadir.envelope import Envelope, envelope_slopes
from pypsa_ffr.nadir.fitted import FittedModel
from pypsa_ffr.nadir.model import NadirModel
from pypsa_ffr.nadir.problem import NadirProblem
from pypsa_ffr.nadir.ramps.certificate import CertificateError
from pypsa_ffr.nadir.ramps.feature_space import Space, obstacles
from pypsa_ffr.nadir.ramps.outer_bound import OuterModel, require_ramps

METHODS = ("auto", "tree", "envelope", "pla", "kmeans")
# "auto" drops a tree that refuses this much more of the survivable loss than the envelope does.
MOST_WASTE = 0.01


@lru_cache(maxsize=64)
def nadir_model(problem: NadirProblem, method: str = "auto", seed: int = 0) -> NadirModel:
    """Build a model of the nadir limit. The same arguments give the same cuts.

    Parameters
    ----------
    method : {"auto", "tree", "envelope", "pla", "kmeans", "outer"}
        For ramps, ``"auto"`` is the slope tree wherever it can be certified and is not clearly more
        cautious than the envelope, else the envelope. The tree and the baselines then need a
        bounded range: loss, demand and every service have an upper bound, and the loss stays above
        damping × demand × deadband. So a contingency that can be switched off gets the envelope.

        If a service follows the frequency, ``"auto"`` and ``"tree"`` give planes that are fitted
        to the simulator. They are no tree, and are tested but not certified.

        The baselines ``"pla"`` and ``"kmeans"`` are not safe. ``"outer"`` is a relaxation, for
        lower bounds.

    Raises
    ------
    InputError
        If the method is unknown, or cannot be fitted for `problem`.
    """
    match method:
        case "auto" | "tree" | "pla" | "kmeans" if not only_ramps(problem.services):
            return fit_simulated(problem, "tree" if method == "auto" else method, seed)
        case "auto":
            with suppress(InputError):
                tree = nadir_model(problem, "tree", seed)
                if isinstance(tree, FittedModel) and not _wasteful(tree, seed):
                    return tree
            return Envelope()
        case "envelope":
            require_helpful(problem)
            return Envelope()
        case "outer":
            require_ramps(problem)
            return OuterModel()
        case "tree" | "pla" | "kmeans":
            return _train(problem, method, seed)
    raise InputError(
        f"nadir_method is {method!r}; use one of {listing(METHODS)}, or a fitted model."
        + suggestion(method, METHODS)
    )


def _train(problem: NadirProblem, method: str, seed: int) -> NadirModel:
    if not (reasons := obstacles(problem, method)):
        from pypsa_ffr.nadir.ramps.baselines import fit_baseline
        from pypsa_ffr.nadir.ramps.training import fit_tree

        try:
            return (
                fit_tree(problem, seed) if method == "tree" else fit_baseline(problem, method, seed)
            )
        except CertificateError as error:
            reasons = [str(error)]
    raise InputError(
        f"nadir_method={method!r} cannot be fitted: {'; '.join(reasons)}. "
        "Use 'envelope' or 'auto', which hold for any range and any number of services."
    )


def _wasteful(tree: FittedModel, seed: int) -> bool:
    """Whether the tree refuses clearly more of the survivable loss than the envelope does.

    That happens on a very wide range, as when damping alone can cover the loss.
    """
    points = Space.of(tree.problem).boundary(1000, np.random.default_rng(seed))
    if not len(points):
        return False
    ours, envelope = (
        (points @ slopes.T).min(axis=1, initial=1).mean()
        for slopes in (tree.slopes, envelope_slopes(tree.problem))
    )
    return bool(ours < envelope - MOST_WASTE)
