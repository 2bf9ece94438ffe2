"""Linear cuts, in MW and per MW of loss.

E is the inertia in MW·s, R the response and L the loss in MW, and d the damping in MW/Hz. With ``M
= 2 E / f_nom``, ``L' = L - d deadband`` and ``D = nadir_max - deadband``, the secure set is a cone
in (E, R, d, L'): scaling all four leaves the nadir as it is. So a loss that varies only widens the
range of the others per MW of loss.

A point is therefore described by its *features* ``z = (M D, R_1 ... R_S, d D) / L'``, and a cut by
its *slopes* a, which accept the point if ``a · z >= 1``. In features, the limit and the loss are
both 1.

The tree and the envelope share two cuts. After the last ramp the drop is monotone, so the *late*
cut ``L' - sum R <= d D`` is exact from then on. And a loss with no inertia is never secure, so ``E
>= 0.001 s * L``, unless the RoCoF limit or the range implies that.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pypsa_ffr.nadir.problem import NadirProblem
from pypsa_ffr.physics import Array

# MW·s per MW of loss. No inertia is never secure, however much damping there is.
LEAST_INERTIA = 1e-3


@dataclass(frozen=True, eq=False)
class Cuts:
    """K cuts on S services, for each of T rows, such as one for each snapshot and contingency.

    Row t accepts a point if ``inertia * E + response · R + loss * L + constant >= 0`` for all K.
    `response` has shape (T, K, S), and the others (T, K).
    """

    inertia: Array
    response: Array
    loss: Array
    constant: Array

    def margin(self, inertia: ArrayLike, response: ArrayLike, loss: ArrayLike) -> Array:
        """The left side of every cut, shape (T, K), for one point a row."""
        return (
            self.inertia * np.asarray(inertia)[..., None]
            + np.einsum("...ks,...s->...k", self.response, np.asarray(response))
            + self.loss * np.asarray(loss)[..., None]
            + self.constant
        )

    def accepts(
        self, inertia: ArrayLike, response: ArrayLike, loss: ArrayLike
    ) -> NDArray[np.bool_]:
        """Whether each row accepts its point."""
        return np.asarray((self.margin(inertia, response, loss) >= 0).all(axis=-1))


def cuts_from_slopes(problem: NadirProblem, slopes: Array, demand: ArrayLike) -> Cuts:
    """Cuts in MW from `slopes`, of shape (K, S + 2) or (T, K, S + 2), at each row's demand."""
    damping = problem.damping * np.atleast_1d(np.asarray(demand, dtype=float))[:, None]
    slopes = np.broadcast_to(slopes, (len(damping), *slopes.shape[-2:]))
    return Cuts(
        inertia=slopes[..., 0] * inertia_scale(problem),
        response=slopes[..., 1:-1].copy(),
        loss=np.full(slopes.shape[:2], -1.0),
        constant=damping * (problem.deadband + slopes[..., -1] * problem.limit),
    )


def inertia_scale(problem: NadirProblem) -> float:
    """M D per MW·s of inertia. A limit inside the deadband leaves inertia no part to play."""
    return 2 * max(problem.limit, 0.0) / problem.f_nom


def late_slopes(problem: NadirProblem) -> Array:
    """``L' - sum R <= d D``, which is exact once the last ramp has ended. Shape (1, S + 2).

    If the limit is inside the deadband no service starts in time, and damping must do it all.
    """
    return np.array([[0.0, *[float(problem.limit > 0)] * len(problem.services), 1.0]])


def with_least_inertia(problem: NadirProblem, cuts: Cuts) -> Cuts:
    """`cuts`, and one that refuses a loss with no inertia if nothing else does."""
    by_rocof = problem.rocof_max is not None and 2 * problem.rocof_max * LEAST_INERTIA <= 1
    if by_rocof or problem.inertia[0] >= LEAST_INERTIA * problem.loss[1] < np.inf:
        return cuts

    def extended(array: Array, value: float) -> Array:
        column = np.full((len(array), 1, *array.shape[2:]), value)
        return np.concatenate([array, column], axis=1)

    return Cuts(
        extended(cuts.inertia, 1 / LEAST_INERTIA),
        extended(cuts.response, 0.0),
        extended(cuts.loss, -1.0),
        extended(cuts.constant, 0.0),
    )


def rules_text(problem: NadirProblem, cuts: Cuts) -> str:
    """The cuts as readable rules, one a line. `cuts` must be those for a demand of 1 MW."""
    planes = np.column_stack([cuts.inertia[0], cuts.response[0], cuts.constant[0]])
    names = ["inertia", *(f"R[{s.label}]" for s in problem.services), "demand"]
    rules = (f"if {plane_text(np.append(p, 0), names)} < loss: insecure" for p in planes)
    return "\n".join([*rules, "secure"])


def plane_text(plane: Array, names: Sequence[str]) -> str:
    """A plane's slopes and constant as a sum, such as ``+0.02 inertia -1 loss +3``."""
    terms = zip(plane, [*names, ""], strict=True)
    return " ".join(f"{value:+.5g} {name}".strip() for value, name in terms if value) or "0"
