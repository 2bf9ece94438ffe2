"""A table whose columns are arrays, dense or sparse."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from scipy.sparse import csr_array, vstack


@dataclass(frozen=True)
class Parallel:
    """Arrays of equal length, which are selected and joined together."""

    def take(self, chosen: np.ndarray | slice) -> Self:
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        def joined(arrays: list) -> np.ndarray | csr_array:
            is_sparse = isinstance(arrays[0], csr_array)
            return vstack(arrays, format="csr") if is_sparse else np.concatenate(arrays)

        return cls(*(joined([getattr(p, field.name) for p in parts]) for field in fields(cls)))
