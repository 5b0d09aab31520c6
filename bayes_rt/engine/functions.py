"""Array functions that take NumPy arrays and PyTensor variables alike, as `pm.math` does.

An equation written with these serves both the PyMC model and the projection of its draws. On arrays
they import neither PyMC nor PyTensor. `operations` has their PyTensor side.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from bayes_rt.data.arrays import Array

Tensor = Any  # a NumPy array or a PyTensor variable

FAR = 1e60  # stands for infinity, where infinity would make a gradient NaN
TINY = 1e-300  # keeps the log of a probability that has underflowed finite


def _is_symbolic(value: Any) -> bool:
    return any(map(_is_symbolic, value)) if isinstance(value, list) else hasattr(value, "owner")


def _also_symbolic(on_arrays: Callable[..., Any], name: str = "") -> Callable[..., Tensor]:
    def function(*arguments: Any, **options: Any) -> Tensor:
        if not any(map(_is_symbolic, arguments)):
            return on_arrays(*arguments, **options)
        from bayes_rt.engine.operations import symbolic

        return symbolic(name or on_arrays.__name__)(*arguments, **options)

    function.__doc__ = on_arrays.__doc__
    return function


concatenate = _also_symbolic(np.concatenate)
cumsum = _also_symbolic(np.cumsum)
exp = _also_symbolic(np.exp)
log = _also_symbolic(np.log)
log1p = _also_symbolic(np.log1p)
minimum = _also_symbolic(np.minimum)
ones_like = _also_symbolic(np.ones_like)
sinh = _also_symbolic(np.sinh)
sqrt = _also_symbolic(np.sqrt)
stack = _also_symbolic(np.stack)
where = _also_symbolic(np.where)
zeros_like = _also_symbolic(np.zeros_like)
gammaln = _also_symbolic(special.gammaln)
log_ndtr = _also_symbolic(special.log_ndtr)  # the log of the standard normal cdf
sigmoid = _also_symbolic(special.expit, "sigmoid")


def masked_sum(values: Tensor, mask: Tensor) -> Tensor:
    """Along the last axis, of the values where `mask` is 1."""
    if _is_symbolic([values, mask]):
        return where(mask, values, 0).sum(axis=-1)
    return np.einsum("...j,...j->...", values, mask)


@_also_symbolic
def softplus(x: Array) -> Array:
    """log(1 + exp(x))."""
    return np.logaddexp(0, x)


@_also_symbolic
def log_rising(a: Array, n: Array) -> Array:
    """The log of the rising factorial a (a + 1) ... (a + n - 1). `n` must be data."""
    a = a if np.all(n > 0) else np.where(n > 0, a, 1)
    return special.gammaln(a + n) - special.gammaln(a)


@_also_symbolic
def probit_of_logit(x: Array) -> Array:
    """The probit of the probability whose log odds are x, accurate in both tails."""
    return -np.sign(x) * special.ndtri_exp(-np.logaddexp(0, np.abs(x)))


@_also_symbolic
def normal_cells(edges: Array) -> Array:
    """The standard normal mass between neighbouring edges, which fall along the last axis."""
    return _cells(special.ndtr, edges)


@_also_symbolic
def t_cells(edges: Array, df: Array) -> Array:
    """The Student-t mass between neighbouring edges, which fall along the last axis."""
    return _cells(lambda x: special.stdtr(df, x), edges)


@_also_symbolic
def chebyshev(u: Array, terms: Array) -> Array:
    """Several Chebyshev series at the point u. `terms` has the shape (term, series)."""
    return np.cos(np.arange(len(terms)) * np.arccos(np.clip(u, -1, 1))) @ terms


def _cells(cdf: Callable[[Array], Array], edges: Array) -> Array:
    """A symmetric cdf is 1 - tail or tail. Differencing the two apart keeps far tails accurate."""
    part = np.copysign(cdf(-np.abs(edges)), edges)
    whole = np.signbit(part).ravel().view(np.int8)
    cells = np.empty(part.size)  # end to end, since NumPy is slow along a short last axis
    cells[:-1] = np.abs(np.diff(part.ravel()) + np.diff(whole))
    return cells.reshape(part.shape)[..., :-1]


# PyMC's log probabilities of rows of counts, arranged so that the fast engine passes over the empty
# cells.


def multinomial_logp(counts: Tensor, p: Tensor) -> Tensor:
    return _log_orderings(counts) + _sum_of_held(counts * log(p + TINY), counts)


def dirichlet_multinomial_logp(counts: Tensor, alpha: Tensor, concentration: Tensor) -> Tensor:
    """`concentration` is the sum of each row of `alpha`."""
    size = counts.sum(axis=-1)[..., None]
    cells = _sum_of_held(log_rising(alpha, counts), counts)
    rows = _sum_of_held(log_rising(concentration[..., None], size), size)
    return _log_orderings(counts) + cells - rows


def _log_orderings(counts: Tensor) -> Tensor:
    return gammaln(counts.sum(axis=-1) + 1) - gammaln(counts + 1).sum(axis=-1)


def _sum_of_held(terms: Tensor, counts: Tensor) -> Tensor:
    return where(counts > 0, terms, 0).sum(axis=-1)


# The plain side of each function in `kernels`, by its name there.
KERNELS: dict[str, Callable[..., Array]] = {
    "chebyshev": chebyshev,
    "log_ndtr": log_ndtr,
    "log_rising": log_rising,
    "probit_of_logit": probit_of_logit,
    "normal_interval": lambda low, high: normal_cells(np.stack([high, low], -1))[..., 0],
    "t_interval": lambda low, high, df: t_cells(np.stack([high, low], -1), df[..., None])[..., 0],
}
