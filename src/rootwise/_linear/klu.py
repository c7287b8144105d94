"""KLU (Davis and Palamadai Natarajan 2010), for matrices whose factors stay very sparse.

Refactorising with the pivots of an earlier matrix is about three times faster than choosing them
again. Released solvers therefore wait in a pool; one whose pivots proved bad starts afresh. Once
pivots off the diagonal have spoilt the usual order, COLAMD's takes over, which allows for any.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rootwise import _core
from rootwise._arrays import Vector
from rootwise._linear.determinant import signed_logarithm
from rootwise._linear.factors import SingularMatrixError
from rootwise._linear.matrix import Matrix
from rootwise._linear.method import Method, Solver
from rootwise._linear.scaling import Unscaled, equilibrate
from rootwise._linear.stretching import safe_from_long_rows
from rootwise._structure.orderings import Fill, nested_dissection
from rootwise._structure.pattern import Pattern

ORDERINGS = ("amd", "colamd", "dissection", "natural")

_PIVOT_THRESHOLD = 0.01
_MOST_SPARE = 4
_SPOILT, _NEGLIGIBLE_FILL = 4.0, 1e5
"""Times the predicted fill, and a number of entries."""
_WORTH_A_SECOND_ORDER = 4
"""Factorisations of one pattern, after which more are likely to follow."""
_SAFE_SIZES = 1e-100, 1e100
_NO_SCALING_OR_CHECKS = -1
_NOT_FACTORISED = -1


@dataclass(slots=True, eq=False)
class _Handle:
    klu: Any
    generation: int = _NOT_FACTORISED


class _Pool:
    """Owns every handle, lent or spare, because nbklu does not free its memory by itself."""

    def __init__(self) -> None:
        self._all: set[_Handle] = set()
        self._spare: list[_Handle] = []

    def adopt(self, klu: Any) -> _Handle:
        handle = _Handle(klu)
        self._all.add(handle)
        return handle

    def take_spare(self) -> _Handle | None:
        try:
            return self._spare.pop()
        except IndexError:
            return None

    def give_back(self, handle: _Handle) -> None:
        if len(self._spare) < _MOST_SPARE:
            self._spare.append(handle)
        else:
            self._free(handle)

    def _free(self, handle: _Handle) -> None:
        self._all.discard(handle)
        klu = handle.klu
        parts, klu.numeric, klu.symbolic = (klu.numeric, klu.symbolic), None, None
        for part in filter(None, parts):
            part.free(klu.common)

    def __del__(self) -> None:
        for handle in list(self._all):
            self._free(handle)


class KLU(Method):
    name = "klu"

    def __init__(self, pattern: Pattern, ordering: str = "amd") -> None:
        self._ordering, self._generation, self._pool = ordering, 0, _Pool()
        self._successor: Method | None = None
        self._uses = 0
        handle = self._pool.adopt(_analysed(pattern, ordering))
        self._pool.give_back(handle)
        # KLU predicts the fill for its default order only.
        self.fill: Fill = (
            _predicted(handle.klu.symbolic) if ordering == "amd" else KLU(pattern).fill
        )
        n = pattern.shape[0]
        self.factor_cost = (
            8000 + 15 * n + 5 * pattern.nnz + 2 * self.fill.entries + 0.3 * self.fill.flops
        )
        self.solve_cost = 3000 + 8 * n + 1.1 * self.fill.entries
        self._refactor_cost = 5 * n + pattern.nnz + 0.5 * self.fill.entries + 0.3 * self.fill.flops

    @property
    def refactor_cost(self) -> float:
        return self._refactor_cost

    def factorise(self, matrix: Matrix, scale: Vector | None) -> Solver:
        if self._successor is not None:
            return self._successor.factorise(matrix, scale)
        handle = self._borrow(matrix.pattern)
        solver = _Pooled(handle, self._pool)
        self._uses += 1
        reconsider = self._uses == _WORTH_A_SECOND_ORDER and self._ordering == "amd"
        # Scaling by powers of two changes nothing but the choice of pivots, and these are chosen.
        current = handle.generation == self._generation and not reconsider
        if current and _refactors(handle.klu, matrix.values):
            return solver
        scaled = equilibrate(matrix, scale)
        self._choose_pivots(handle, scaled.matrix.values)
        entries = handle.klu.numeric.lnz + handle.klu.numeric.unz
        if self._ordering == "amd" and entries > _SPOILT * self.fill.entries + _NEGLIGIBLE_FILL:
            self._successor = for_any_pivots(matrix.pattern)
        elif reconsider:
            self._successor = _thriftier(handle.klu, matrix.pattern, scaled.matrix.values)
        return Unscaled(solver, scaled)

    def work(self, pattern: Pattern, values: Vector) -> float:
        """The operations in a factorisation of these equilibrated values, with new pivots."""
        handle = self._borrow(pattern)
        try:
            self._choose_pivots(handle, values)
            return float(handle.klu.flops())
        finally:
            self._pool.give_back(handle)

    def forget_pivots(self) -> None:
        self._generation += 1
        if self._successor is not None:
            self._successor.forget_pivots()

    def _borrow(self, pattern: Pattern) -> _Handle:
        return self._pool.take_spare() or self._pool.adopt(_analysed(pattern, self._ordering))

    def _choose_pivots(self, handle: _Handle, values: Vector) -> None:
        handle.generation = _NOT_FACTORISED
        _factor(handle.klu, values)
        handle.generation = self._generation


def _thriftier(klu: Any, pattern: Pattern, values: Vector) -> Method | None:
    """COLAMD's order, if it needs much less work. Minimum degree sees only A + Aᵀ."""
    work = klu.flops()
    if klu.symbolic.symmetry > 0.9 or work < 20 * pattern.nnz:
        return None
    other = for_any_pivots(pattern)
    if not isinstance(other, KLU):
        return None
    try:
        return other if other.work(pattern, values) < 0.75 * work else None
    except SingularMatrixError:
        return None


def for_any_pivots(pattern: Pattern) -> Method:
    return safe_from_long_rows(pattern, lambda safe: KLU(safe, "colamd"))


class WithNewPivots(Method):
    """The first thing to try when a solve by KLU was poor."""

    def __init__(self, klu: Method) -> None:
        self._klu = klu
        self.name, self.factor_cost, self.solve_cost = klu.name, klu.factor_cost, klu.solve_cost

    def factorise(self, matrix: Matrix, scale: Vector | None) -> Solver:
        self._klu.forget_pivots()
        return self._klu.factorise(matrix, scale)


def _analysed(pattern: Pattern, ordering: str) -> Any:
    from nbklu import KLUSolver

    klu = KLUSolver(singular_as_error=True)
    klu.common.tol, klu.common.scale = _PIVOT_THRESHOLD, _NO_SCALING_OR_CHECKS
    arrays = pattern.shape[0], pattern.indptr.copy(), pattern.indices.copy()
    if ordering == "dissection":
        order = pattern.analysis(nested_dissection)
        klu.common.btf = 0
        klu.analyze_given(*arrays, order.rows, order.columns)
    elif ordering == "natural":
        klu.analyze_given(*arrays)
    else:
        klu.common.ordering = ORDERINGS.index(ordering)
        klu.analyze(*arrays)
    return klu


def _predicted(symbolic: Any) -> Fill:
    """KLU's own prediction is for A + Aᵀ, which overstates the work for an unsymmetric pattern."""
    share = 0.5 + 0.5 * max(symbolic.symmetry, 0.0)
    entries = share**0.5 * (symbolic.lnz + symbolic.unz) + symbolic.nzoff
    return Fill(entries, share * symbolic.est_flops)


def _refactors(klu: Any, values: Vector) -> bool:
    from nbklu import KLUSingularException

    if not _SAFE_SIZES[0] < _core.norm(values) < _SAFE_SIZES[1]:
        return False
    try:
        klu.refactor(values)
    except KLUSingularException:
        return False
    return True


def _factor(klu: Any, values: Vector) -> None:
    from nbklu import KLUException, KLUSingularException

    try:
        klu.factor(values)
    except KLUException as error:
        # nbklu now holds a null pointer, and would crash on freeing it.
        klu.numeric = None
        if isinstance(error, KLUSingularException):
            raise SingularMatrixError("the matrix has a zero pivot") from None
        raise MemoryError("the factors of the Jacobian do not fit in memory") from error


class _Pooled:
    __slots__ = ("_handle", "_pool", "_solve")

    def __init__(self, handle: _Handle, pool: _Pool) -> None:
        from nbklu._ext import solve

        self._handle, self._pool, self._solve = handle, pool, solve

    def __del__(self) -> None:
        self._pool.give_back(self._handle)

    def solve(self, rhs: Vector) -> Vector:
        # nbklu's wrapper would add a fifth to the solve of a column.
        klu, x = self._handle.klu, _core.copied(rhs)
        if x.shape != (klu.n,):
            raise ValueError(f"the right-hand side has {x.size} entries, not {klu.n}")
        self._solve(klu.symbolic, klu.numeric, klu.n, 1, x, klu.common)
        return x

    def solve_transposed(self, rhs: Vector) -> Vector:
        x: Vector = self._handle.klu.tsolve_(rhs.astype(float))
        return x

    def log_determinant(self) -> tuple[float, float]:
        parts = self._handle.klu.extract()
        columns = np.repeat(np.arange(parts["P"].size), np.diff(parts["Up"]))
        return signed_logarithm(parts["Ux"][parts["Ui"] == columns], parts["P"], parts["Q"])
