"""Where a matrix may be nonzero, with the analyses that depend on nothing else."""

from collections.abc import Callable, Hashable
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np

from rootwise._arrays import Indices
from rootwise._core import Sparsity, Stripes

Analysis = TypeVar("Analysis")

_SHARED_ENTRIES = 10_000


class Pattern:
    """Compressed columns, with rows ascending and none repeated. Never changed once made."""

    def __init__(self, shape: tuple[int, int], indptr: Indices, indices: Indices) -> None:
        self.shape = shape
        self.indptr = indptr
        self.indices = indices
        self._analyses: dict[object, Any] = {}

    @classmethod
    def full(cls, rows: int, columns: int) -> "Pattern":
        """Small ones are shared, and so are their analyses."""
        return (_shared_full if rows * columns <= _SHARED_ENTRIES else _full)(rows, columns)

    @property
    def nnz(self) -> int:
        return self.indices.size

    @cached_property
    def columns(self) -> Indices:
        """The column of each entry."""
        return np.repeat(np.arange(self.shape[1], dtype=np.int32), np.diff(self.indptr))

    @cached_property
    def native(self) -> Sparsity:
        return Sparsity(*self.shape, self.indptr, self.indices)

    @cached_property
    def stripes(self) -> Stripes:
        return Stripes(self.native)

    def analysis(self, analyse: Callable[..., Analysis], *options: Hashable) -> Analysis:
        """`analyse(self, *options)`, worked out once."""
        key = (analyse, options)
        if key not in self._analyses:
            self._analyses.setdefault(key, analyse(self, *options))
        result: Analysis = self._analyses[key]
        return result

    def __reduce__(self) -> tuple[Any, ...]:
        return Pattern, (self.shape, self.indptr, self.indices)


def _full(rows: int, columns: int) -> Pattern:
    indptr = np.arange(columns + 1, dtype=np.int32) * np.int32(rows)
    return Pattern((rows, columns), indptr, np.tile(np.arange(rows, dtype=np.int32), columns))


_shared_full = lru_cache(maxsize=64)(_full)
