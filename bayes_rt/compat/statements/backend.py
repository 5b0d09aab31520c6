"""One set of formulas, two ways to run them.

A family writes its formulas once, against `xp`, a namespace of array functions. `NUMPY`, here,
evaluates them. `graph.TENSOR` turns them into a PyMC graph.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

from bayes_rt.data.arrays import Array
from bayes_rt.engine import functions

Tensor = Any  # a NumPy array or a PyTensor variable
Namespace = Any
Values = Mapping[str, Tensor]
Draws = Mapping[str, Array]  # every array has the draws along its first axis
Derived = dict[str, tuple[Array, tuple[str, ...]]]  # draws, and the names of their other axes

PLAIN = (
    "concatenate cumsum exp log log1p minimum ones_like sinh sqrt stack where zeros_like".split()
)
FAR, TINY = functions.FAR, functions.TINY
_SHARED = (
    *PLAIN,
    *"chebyshev gammaln log_ndtr log_rising normal_cells probit_of_logit".split(),
    *"sigmoid softplus t_cells".split(),
)


def _edges(low: Tensor, high: Tensor) -> Tensor:
    return functions.stack(
        [high + functions.zeros_like(low), low + functions.zeros_like(high)], axis=-1
    )


def _namespace(function: Callable[[str], Any]) -> SimpleNamespace:
    """The two intervals are those of 957f257."""
    return SimpleNamespace(
        **{name: function(name) for name in _SHARED},
        normal_interval=lambda low, high: function("normal_cells")(_edges(low, high))[..., 0],
        t_interval=lambda low, high, df: function("t_cells")(_edges(low, high), df)[..., 0],
    )


def tensor_namespace() -> SimpleNamespace:
    from bayes_rt.engine.operations import symbolic

    return _namespace(symbolic)


NUMPY = _namespace(lambda name: getattr(functions, name))


@dataclass
class Inputs:
    """All that a graph takes from the data. Nothing else may vary, so one graph serves all data.

    `coords` labels each dimension, and `dims` names those of `arrays["counts"]`.
    """

    arrays: dict[str, Array] = field(default_factory=dict)
    coords: dict[str, Sequence[str]] = field(default_factory=dict)
    dims: tuple[str, ...] = ()

    def __or__(self, other: Inputs) -> Inputs:
        return Inputs(
            self.arrays | other.arrays, self.coords | other.coords, other.dims or self.dims
        )
