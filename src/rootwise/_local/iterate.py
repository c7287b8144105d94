"""The current point of an iteration, with the scales that its norms use.

An unknown's scale is its own size, or for one near zero the size at which it would matter to some
equation. An equation's weight is the reciprocal of its row's size in those units (Buzzi-Ferraris
and Manca, 1.2; van Velzen 1998, 5.4.1). Both follow any change of units, so the iterates do too.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from rootwise import _core
from rootwise._arrays import Vector
from rootwise._linear.matrix import Matrix
from rootwise._problem.problem import Problem

_NUDGE = 1e-8
_LARGE = 1000
"""Unknowns, from which a step can do without an exact weighing."""
_NEARBY, _SHRUNK = 0.75, 8.0


@dataclass(frozen=True, eq=False)
class Scaling:
    """Typical sizes of the unknowns and weights of the equations; None means automatic.

    They steer the steps only. The test of success always uses its own.
    """

    unknowns: ArrayLike | None = None
    weights: ArrayLike | None = None


_AUTOMATIC = Scaling()


@dataclass(slots=True)
class Trial:
    """A step that its control has accepted."""

    x: Vector
    f: Vector
    damping: float = 1.0
    residual: float = field(init=False)
    """|f|, infinite where f is undefined."""
    correction: Vector | None = None
    """The simplified correction B⁻¹ f, if the control worked it out."""
    lengths: tuple[float, float] | None = None
    """The scaled norms of the Newton step and of that correction, likewise."""

    def __post_init__(self) -> None:
        self.residual = _core.norm(self.f)


class Iterate:
    def __init__(
        self,
        problem: Problem,
        x: Vector,
        f: Vector,
        scaling: Scaling = _AUTOMATIC,
        typical: Vector | None = None,
    ) -> None:
        self.problem = problem
        self.x = x
        self.f = f
        self.natural_scale = _core.absolute(x)
        self.typical = self.natural_scale if typical is None else _core.widened(abs(typical), x)
        """The largest that each unknown has been; zero until a Jacobian gives one a size."""
        self._sized = bool(self.natural_scale.min(initial=1) != 0)
        """Whether every unknown has a size."""
        if not self._sized:
            stand_in = np.where(self.typical == 0, 1.0, self.typical)
            self.natural_scale = np.where(x == 0, stand_in, self.natural_scale)
        self.error = 1.0
        """This and the influence are as of the last weighing."""
        self.influence = 0.0
        self.resolution = 1.0
        """Below 1, differences take shorter steps, as they must near a multiple root."""
        self._sizes: Vector | Callable[[], Vector] = partial(np.zeros, f.size)
        self._jacobian: Matrix | None = None
        self.linearised = False
        """Whether the Jacobian at this point has been weighed."""
        self._drift = np.inf
        """How far the point has moved since its scales were renewed, in those, if that is known."""
        self._given_scale = _positive(scaling.unknowns, x.size, "unknowns")
        self._given_weights = _positive(scaling.weights, f.size, "weights")

    @property
    def scale(self) -> Vector:
        return self.natural_scale if self._given_scale is None else self._given_scale

    @property
    def extent(self) -> Vector:
        """`typical`, with a stand-in where there is none yet."""
        return self.typical if self._sized else np.maximum(self.typical, self.natural_scale)

    @property
    def sizes(self) -> Vector:
        """Σ|J x| for each row, where the scales were last renewed."""
        if callable(self._sizes):
            self._sizes = self._sizes()
        return self._sizes

    def weights(self, jacobian: Matrix) -> Vector:
        if self._given_weights is not None:
            return self._given_weights
        # The second term keeps a row that is flat and far from zero from drowning the others.
        sizes = jacobian.dot_absolute(self.scale) + 1e-6 * np.abs(self.f)
        return 1 / np.where(sizes > 1e-300, sizes, 1.0)

    def move(self, x: Vector, f: Vector, length: float = np.inf) -> None:
        self.x, self.f, self._jacobian, self.linearised = x, f, None, False
        self._drift += length

    def widen_scales(self) -> None:
        """Between Jacobians, keep each scale at least as large as its unknown."""
        self.natural_scale = _core.widened(self.natural_scale, self.x)

    def follow_sizes(self) -> None:
        """Bring the scales up to date without a Jacobian."""
        self.typical = np.maximum(self.typical, np.abs(self.x))
        self.natural_scale = np.where(self.x == 0, self.natural_scale, np.abs(self.x))

    def jacobian(self, for_a_step: bool = False) -> Matrix:
        """The Jacobian here, with finite entries. Asking for it brings the scales up to date,
        though only roughly for a large problem's next step.
        """
        jacobian = self._jacobian
        if jacobian is None:
            steps = None
            if not self.problem.exact and (self._sized or self.typical.all()):
                steps = self.resolution * np.maximum(self.natural_scale, np.abs(self.x))
            jacobian = self.problem.jacobian(self.x, self.f, steps)
        rough = for_a_step and self.x.size > _LARGE
        if not (self.linearised or (rough and self._scale_roughly(jacobian))):
            self.weigh(jacobian)
            self.linearised, self._drift = True, 0.0
        if self._jacobian is None:
            finite = _core.norm(jacobian.values) < np.inf
            self._jacobian = jacobian if finite else self._made_finite(jacobian)
        return self._jacobian

    def weigh(self, jacobian: Matrix) -> None:
        """Work out the sizes and scales here, from this Jacobian or one from close by."""
        self._sizes, self.natural_scale, self.typical, self.error, self.influence = _core.weigh(
            jacobian.pattern.stripes, jacobian.values, self.x, self.f, self.typical
        )
        self._sized = True

    def _scale_roughly(self, jacobian: Matrix) -> bool:
        """Renew the scales with no pass over the Jacobian, if that can be done.

        A scale lies between its unknown's present and largest sizes, which may be close enough.
        """
        if self._drift <= _NEARBY:
            self.widen_scales()
            return True
        if not (self._sized and self.problem.exact):
            return False
        if _core.scaled_peak(self.typical, self.x) > _SHRUNK:
            return False
        self.typical = self.natural_scale = _core.widened(self.typical, self.x)
        self._sizes, self._drift = partial(jacobian.dot_absolute, self.x), 0.0
        return True

    def _made_finite(self, jacobian: Matrix) -> Matrix:
        """At the edge of a domain, such as √x at 0, the slopes just inside stand in."""
        problem, nudge = self.problem, _NUDGE * self.typical
        for way in (1.0, -1.0):
            x = problem.clip(self.x + way * nudge)
            f = problem.residual(x)
            if np.isfinite(f).all():
                nearby = problem.jacobian(x, f)
                if nearby.pattern is jacobian.pattern:
                    sound = np.isfinite(jacobian.values)
                    nearby = Matrix(nearby.pattern, np.where(sound, jacobian.values, nearby.values))
                jacobian = nearby
                if np.isfinite(jacobian.values).all():
                    break
        return Matrix(jacobian.pattern, np.nan_to_num(jacobian.values, posinf=0, neginf=0))


def _positive(given: ArrayLike | None, size: int, name: str) -> Vector | None:
    if given is None:
        return None
    values = np.asarray(given, float).ravel()
    if values.size not in (1, size) or not np.all((values > 0) & np.isfinite(values)):
        raise ValueError(f"Scaling's {name} must be one positive number or {size} of them")
    return np.resize(values, size)
