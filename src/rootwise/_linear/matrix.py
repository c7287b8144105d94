"""Numbers on a pattern. Far cheaper to make than a SciPy array, and it shares its analyses."""

from typing import TYPE_CHECKING, Any

import numpy as np

from rootwise import _core
from rootwise._arrays import Vector
from rootwise._structure.pattern import Pattern

if TYPE_CHECKING:
    from scipy.sparse import csc_array


class Matrix:
    __slots__ = ("pattern", "values")

    def __init__(self, pattern: Pattern, values: Vector) -> None:
        self.pattern = pattern
        self.values = values

    @classmethod
    def of(cls, array: Any) -> "Matrix":
        """From a dense array, with every entry in the pattern, or from a SciPy sparse one."""
        if isinstance(array, np.ndarray):
            return cls(Pattern.full(*array.shape), array.astype(float).ravel(order="F"))
        columns = array.tocsc(copy=True)
        columns.sum_duplicates()
        indptr, indices = columns.indptr.astype(np.int32), columns.indices.astype(np.int32)
        return cls(Pattern(columns.shape, indptr, indices), columns.data.astype(float))

    @property
    def shape(self) -> tuple[int, int]:
        return self.pattern.shape

    def dot(self, vector: Vector) -> Vector:
        return _core.multiply(self.pattern.native, self.values, vector)

    def dot_transposed(self, vector: Vector) -> Vector:
        return _core.multiply_transposed(self.pattern.native, self.values, vector)

    def dot_absolute(self, vector: Vector) -> Vector:
        """|A| |vector|: the size of the terms that each row adds up."""
        return _core.multiply_absolute(self.pattern.native, self.values, vector)

    def scaled(self, rows: Vector, columns: Vector) -> "Matrix":
        """diag(rows) A diag(columns)."""
        return Matrix(self.pattern, _core.scale(self.pattern.native, self.values, rows, columns))

    def dense(self) -> Vector:
        array = np.zeros(self.shape)
        array[self.pattern.indices, self.pattern.columns] = self.values
        return array

    def sparse(self) -> "csc_array[np.float64]":
        from scipy.sparse import csc_array

        return csc_array((self.values, self.pattern.indices, self.pattern.indptr), self.shape)
