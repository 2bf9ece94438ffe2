"""The paper's slope tree: an oblique decision tree whose splits are logistic regressions."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from pypsa_ffr.errors import InputError, raise_faults
from pypsa_ffr.nadir.cuts import plane_text
from pypsa_ffr.physics import Array

Mask = NDArray[np.bool_]

# The most local regressions that are tried at one node.
LOCAL_FITS = 8


@dataclass(frozen=True, eq=False)
class Split:
    """Sends x to `above` if ``plane @ (x, 1) >= 0``, else to `below`.

    A branch is another split, or a leaf: True for the positive class.
    """

    plane: Array
    below: "Split | bool"
    above: "Split | bool"


class SlopeTree(ClassifierMixin, BaseEstimator):
    """A binary classifier with oblique splits, so that each leaf is a set of linear conditions.

    At each node it tries a regression on all samples, local regressions and the single features,
    and keeps the purest split.

    Parameters
    ----------
    max_depth : int
        Most splits on the path to a leaf.
    min_samples_split : int
        A node, or a patch, with fewer samples is not split.
    min_purity : float
        A leaf is positive if at least this share of its samples are. Raise it to be cautious.
    C : float
        Inverse strength of the regressions' penalty, on whitened features.

    Attributes
    ----------
    classes_ : array
        The labels. The second, such as True, is the positive class.
    root_ : Split or bool

    Examples
    --------
    >>> tree = SlopeTree(min_samples_split=2).fit([[0], [1], [3], [4]], [0, 0, 1, 1])
    >>> print(tree.to_text(["inertia"]))
    if +1 inertia -2 < 0: 0
    1
    """

    def __init__(
        self,
        max_depth: int = 4,
        min_samples_split: int = 20,
        min_purity: float = 0.5,
        C: float = 100.0,
    ) -> None:
        self.max_depth = max_depth
        self.min_samples_split = min_samples_split
        self.min_purity = min_purity
        self.C = C

    def fit(self, X: ArrayLike, y: ArrayLike, patches: ArrayLike | None = None) -> "SlopeTree":
        """Grow the tree.

        Without `patches`, each node splits its own samples. With a patch label for each sample,
        each patch gives one split whose lower side is negative, and there is one positive leaf.
        """
        raise_faults(self._faults())
        points, labels = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(labels)
        self.classes_ = np.unique(labels)
        if len(self.classes_) > 2:
            raise InputError(
                f"Only binary classification is supported. y has {len(self.classes_)} classes."
            )
        positive = labels == self.classes_[-1]
        if patches is None:
            self.root_ = self._grow(points, positive, self.max_depth)
        else:
            self.root_ = self._chain(points, positive, np.asarray(patches))
        return self

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """The class of the leaf that each row falls in."""
        check_is_fitted(self)
        points = validate_data(self, X, dtype=np.float64, reset=False)
        return self.classes_[np.where(_route(self.root_, points), -1, 0)]

    def positive_leaves(self) -> list[Array]:
        """For each positive leaf, the rows (a, c) of its conditions ``a @ x + c >= 0``."""
        check_is_fitted(self)
        return [np.reshape(path, (-1, self.n_features_in_ + 1)) for path in _paths(self.root_)]

    def to_text(self, feature_names: Sequence[str] | None = None) -> str:
        """The rules, one a line. The first that applies gives the class."""
        check_is_fitted(self)
        default = getattr(self, "feature_names_in_", [f"x{i}" for i in range(self.n_features_in_)])
        return "\n".join(
            self._lines(self.root_, default if feature_names is None else feature_names)
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _faults(self) -> Iterator[str]:
        for name, least in (("max_depth", 1), ("min_samples_split", 2)):
            if not isinstance(value := getattr(self, name), Integral) or int(value) < least:
                yield f"{name} is {value!r}; give a whole number, {least} or more."
        if not 0 < self.min_purity <= 1:
            yield f"min_purity is {self.min_purity!r}; give a share above 0, up to 1."
        if not self.C > 0:
            yield f"C is {self.C!r}; give a positive number."

    def _grow(self, points: Array, positive: Mask, depth: int) -> Split | bool:
        leaf = bool(positive.mean() >= self.min_purity)
        if depth == 0 or not self._splittable(positive):
            return leaf
        # Keep a regression's direction, but cut where the sides are purest: at its own threshold
        # a rare class is often not split off at all.
        options = (_purest(points, positive, slopes) for slopes in self._slopes(points, positive))
        entropy, plane = min(options, key=lambda option: option[0])
        if entropy == np.inf:
            return leaf
        upper = points @ plane[:-1] + plane[-1] >= 0
        below, above = (
            self._grow(points[side], positive[side], depth - 1) for side in (~upper, upper)
        )
        return below if below is above else Split(plane, below, above)

    def _slopes(self, points: Array, positive: Mask) -> Iterator[Array]:
        """Directions for a split: each feature, a regression on all samples, and local ones.

        On a curved boundary the first regression recurs in every child, and only cuts slivers.
        Regressions around the samples that it gets wrong follow the curve.
        """
        yield from np.eye(points.shape[1])
        plane = _logistic_plane(points, positive, self.C)
        yield plane[:-1]
        unit = points / np.maximum(points.std(axis=0), 1e-100)
        wrong = unit[(points @ plane[:-1] + plane[-1] >= 0) != positive]
        for anchor in wrong[:: len(wrong) // LOCAL_FITS + 1]:
            near = np.argsort(((unit - anchor) ** 2).sum(axis=1))[: min(len(unit) // 4, 1000)]
            if self._splittable(positive[near]):
                yield _logistic_plane(points[near], positive[near], self.C)[:-1]

    def _chain(self, points: Array, positive: Mask, patches: NDArray[Any]) -> Split | bool:
        """A tree of one split for each patch, in which only passing them all is positive."""
        names = np.unique(patches)
        if patches.shape != positive.shape or len(names) > self.max_depth:
            raise InputError(
                f"patches has {patches.size} labels for {len(names)} patches; give one label for "
                f"each of the {len(points)} samples, in at most max_depth={self.max_depth} patches."
            )
        node: Split | bool = True
        for name in names[::-1]:
            if self._splittable(positive[inside := patches == name]):
                node = Split(_logistic_plane(points[inside], positive[inside], self.C), False, node)
        return bool(positive.mean() >= self.min_purity) if node is True else node

    def _splittable(self, positive: Mask) -> bool:
        return len(positive) >= self.min_samples_split and 0 < positive.sum() < len(positive)

    def _lines(self, node: Split | bool, names: Sequence[str]) -> Iterator[str]:
        if isinstance(node, bool):
            yield str(self.classes_[-1 if node else 0])
            return
        test = f"if {plane_text(node.plane / abs(node.plane[:-1]).max(), names)} < 0:"
        below = list(self._lines(node.below, names))
        if len(below) == 1:
            yield f"{test} {below[0]}"
        else:
            yield from [test, *(f"    {line}" for line in below)]
        yield from self._lines(node.above, names)


def _logistic_plane(points: Array, positive: Mask, C: float) -> Array:
    """Slopes and intercept of a logistic regression, fitted on whitened features."""
    centre, spread = points.mean(axis=0), points.std(axis=0)
    scale = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 1e-12 * abs(centre))
    _, sizes, axes = np.linalg.svd((points - centre) * scale, full_matrices=False)
    kept = sizes > 1e-9 * sizes[0]
    if not kept.any():
        return np.zeros(len(centre) + 1)
    whiten = scale[:, None] * axes[kept].T * (np.sqrt(len(points)) / sizes[kept])
    with warnings.catch_warnings():
        # Separable samples have no finite optimum, but their direction settles early.
        warnings.simplefilter("ignore", ConvergenceWarning)
        fit = LogisticRegression(C=C, solver="newton-cholesky")
        fit.fit((points - centre) @ whiten, positive)
    slopes = whiten @ fit.coef_[0]
    return np.append(slopes, fit.intercept_[0] - slopes @ centre)


def _purest(points: Array, positive: Mask, slopes: Array) -> tuple[float, Array]:
    """The least entropy of a split along `slopes`, infinite if there is none, and its plane."""
    order = np.argsort(scores := points @ slopes)
    scores, count = scores[order], np.arange(1, len(scores))
    hits = np.cumsum(positive[order])[:-1]
    entropy = _entropy(hits, count) + _entropy(positive.sum() - hits, len(scores) - count)
    entropy[np.diff(scores) <= 1e-9 * abs(scores).max()] = np.inf
    best = entropy.argmin()
    return float(entropy[best]), np.append(slopes, -scores[best : best + 2].mean())


def _entropy(hits: NDArray[Any], count: NDArray[Any]) -> Array:
    parts = np.array([hits, count - hits])
    return -(parts * np.log(np.maximum(parts, 1) / count)).sum(axis=0)


def _route(node: Split | bool, points: Array) -> Mask:
    if isinstance(node, bool):
        return np.full(len(points), node)
    above = points @ node.plane[:-1] + node.plane[-1] >= 0
    positive = np.empty(len(points), dtype=bool)
    positive[above] = _route(node.above, points[above])
    positive[~above] = _route(node.below, points[~above])
    return positive


def _paths(node: Split | bool) -> list[list[Array]]:
    if isinstance(node, bool):
        return [[]] if node else []
    sides = ((node.plane, node.above), (-node.plane, node.below))
    return [[plane, *path] for plane, branch in sides for path in _paths(branch)]
