"""An objective from a plain function R(θ, μ), and its gradient if that is known."""

import copy
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from perfopt.errors import PerfoptError
from perfopt.numerics.arrays import Array
from perfopt.numerics.tensors import untracked
from perfopt.objectives.base import Objective
from perfopt.objectives.named_vector import NamedVector
from perfopt.objectives.whole_values import interpolated

# Of θ and μ. Names can index them, so users annotate them as arrays or as dicts.
PlainFunction = Callable[[Any, Any], Any]


class ExpectedLoss(Objective):
    """An objective from a plain function R(θ, μ), and from its gradient if that is known.

    `Optimizer` and `fit_history` also take the bare function. Wrap it to give a gradient or a
    scale.

    Parameters
    ----------
    function : callable
        `function(theta, mu)` takes two NumPy vectors, and returns one number to minimise. If the
        coordinates have names, those index the vectors too, as in `theta["price"]`.
    gradient : callable or bool, optional
        `gradient(theta, mu)` returns the pair (∇_θR, ∇_μR). True means that `function` itself
        returns (R, (∇_θR, ∇_μR)). By default, gradients come from central differences.
    theta_scale, mu_scale : float or array, default 1
        The size that the differences assume for a coordinate of θ or μ that is near 0: one
        number, or one for each coordinate. Give them if the values are far smaller than 1.

    Examples
    --------
    >>> import numpy as np, perfopt
    >>> objective = perfopt.ExpectedLoss(
    ...     lambda theta, mu: -theta @ mu, gradient=lambda theta, mu: (-mu, -theta)
    ... )
    >>> objective.grad_theta(np.array([[2.0, 3.0]]), np.array([[10.0, 20.0]]))
    array([[-10., -20.]])
    """

    _gradient: PlainFunction | bool | None = None
    _names: tuple[list[str] | None, list[str] | None] = (None, None)  # of θ and of μ
    _whole: tuple[int, ...] = ()  # the coordinates of θ that `function` gets as whole numbers

    def __init__(
        self,
        function: PlainFunction,
        *,
        gradient: PlainFunction | bool | None = None,
        theta_scale: ArrayLike = 1.0,
        mu_scale: ArrayLike = 1.0,
    ) -> None:
        if not (callable(gradient) or isinstance(gradient, bool | None)):
            raise PerfoptError("give a function of (theta, mu), or True.", "gradient")
        self.function, self._gradient = function, gradient
        self.theta_scale, self.mu_scale = map(np.asarray, untracked([theta_scale, mu_scale]))
        for key, scale in (("theta_scale", self.theta_scale), ("mu_scale", self.mu_scale)):
            if scale.dtype.kind not in "iuf" or not ((scale > 0) & (scale < np.inf)).all():
                raise PerfoptError("give a positive number, or one for each coordinate.", key)

    def named(self, theta_names: list[str] | None, mu_names: list[str] | None) -> Self:
        """A copy whose function can index θ and μ by name. `Optimizer` makes one for you.

        Parameters
        ----------
        theta_names, mu_names : list of str, or None
            The name of each coordinate, in order. None leaves that vector without names.
        """
        named = copy.copy(self)
        named._names = theta_names, mu_names
        return named

    def with_whole(self, coordinates: tuple[int, ...]) -> Self:
        """A copy whose function gets only whole numbers in some coordinates of θ.

        The loss between whole numbers is interpolated linearly. If a gradient was given, the
        function is taken to exist everywhere, and nothing changes.

        Parameters
        ----------
        coordinates : tuple of int
            The positions in θ of the whole numbers.
        """
        twin = copy.copy(self)
        twin._whole = () if self._gradient else coordinates
        return twin

    def _each_run(self, function: PlainFunction, theta: Array, mu: Array) -> list[Any]:
        # Copies, which it may change. Iterating over a short array is slower than indexing it.
        runs = [(np.array(theta[run]), np.array(mu[run])) for run in range(len(theta))]
        if any(self._names):
            return [function(*map(NamedVector.of, run, self._names)) for run in runs]
        return [function(*run) for run in runs]

    def loss(self, theta: Array, mu: Array) -> Array:
        if self._whole:
            return interpolated(self._values, theta, mu, np.array(self._whole))
        return self._values(theta, mu)

    def _values(self, theta: Array, mu: Array) -> Array:
        returned = self._each_run(self.function, theta, mu)
        if self._gradient is True:
            returned = [_pair(both, "R", "(value, gradients)")[0] for both in returned]
        for value in returned:
            if value is None:
                raise PerfoptError("R(theta, mu) returned None; it must return one number.")
            if isinstance(value, tuple) and len(value) == 2:
                raise PerfoptError(
                    "R(theta, mu) must return one number, not a pair. If the second part is its "
                    "gradients, use perfopt.ExpectedLoss(R, gradient=True)."
                )
        values = np.array([untracked(value) for value in returned], float)
        if values.size != len(theta):
            raise PerfoptError(f"R(theta, mu) must return one number, not {values.shape[1:]}.")
        return values.reshape(-1)

    def grad_theta(self, theta: Array, mu: Array) -> Array:
        return self._given(0, theta, mu) if self._gradient else super().grad_theta(theta, mu)

    def grad_mu(self, theta: Array, mu: Array) -> Array:
        return self._given(1, theta, mu) if self._gradient else super().grad_mu(theta, mu)

    def _given(self, part: int, theta: Array, mu: Array) -> Array:
        """The user's gradient by θ (part 0) or by μ (part 1)."""
        if callable(self._gradient):
            pairs = self._each_run(self._gradient, theta, mu)
        else:
            returned = self._each_run(self.function, theta, mu)
            pairs = [_pair(both, "R", "(value, gradients)")[1] for both in returned]
        length = (theta, mu)[part].shape[1]
        names = self._names[part]
        rows = []
        for pair in pairs:
            row = _pair(pair, "the gradient", "(by theta, by mu)")[part]
            if row is None and part == 0:  # PyTorch's answer if R ignores θ
                row = np.zeros(length)
            if names and isinstance(row, dict) and row.keys() == set(names):
                row = [row[name] for name in names]
            if isinstance(row, dict | None) or np.size(untracked(row)) != length:
                variable = ("theta", "mu")[part]
                raise PerfoptError(
                    f"its part by {variable} must hold {length} numbers.", "gradient"
                )
            rows.append(np.ravel(untracked(row)))
        return np.array(rows, float)


def _pair(returned: Any, who: str, parts: str) -> Any:
    if not isinstance(returned, tuple | list) or len(returned) != 2:
        raise PerfoptError(f"{who} must return a pair, {parts}.", "gradient")
    return returned
