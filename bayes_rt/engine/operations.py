"""The PyTensor side of `functions`."""

from __future__ import annotations

import hashlib
import inspect
from collections.abc import Callable
from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import register_funcify_default_op_cache_key

from bayes_rt.engine import elementary, kernels

Tensor = Any
_KERNEL_SOURCE = hashlib.sha256(
    "".join(map(inspect.getsource, (kernels, elementary))).encode()
).hexdigest()


class Kernel(Op):
    """A function from `kernels`, whose extra outputs are its own partial derivatives."""

    __props__ = ("function", "partials", "scalar", "source")

    def __init__(self, function: str, partials: int, scalar: int | None = None) -> None:
        # `scalar` is the position of an argument that holds one number for all elements.
        self.function, self.partials, self.scalar = function, partials, scalar
        self.source = _KERNEL_SOURCE  # part of PyTensor's cache key

    def make_node(self, *inputs: Any) -> Apply:
        tensors = [pt.as_tensor_variable(x).astype("float64") for x in inputs]
        return Apply(self, tensors, [pt.dvector() for _ in range(self.partials + 1)])

    def perform(self, node: Any, inputs: Any, output_storage: Any) -> None:
        results = getattr(kernels, self.function)(*inputs)
        for cell, result in zip(output_storage, results, strict=True):
            cell[0] = result

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if any(not isinstance(c.type, DisconnectedType) for c in cotangents[1:]):
            return [grad_not_implemented(self, i, x) for i, x in enumerate(inputs)]
        terms = [cotangents[0] * partial for partial in outputs[1:]]
        terms = [t.sum(keepdims=True) if i == self.scalar else t for i, t in enumerate(terms)]
        return terms + [pt.zeros_like(x) for x in inputs[self.partials :]]

    def value(self, *inputs: Any) -> Tensor:
        return self.make_node(*inputs).outputs[0]

    def elementwise(self, *inputs: Any) -> Tensor:
        """`value` for arrays of any shapes that broadcast."""
        arrays = pt.broadcast_arrays(*map(pt.as_tensor, inputs[: self.scalar]))
        rest = [] if self.scalar is None else [pt.as_tensor(inputs[self.scalar]).ravel()]
        flat = self.value(*(array.ravel() for array in arrays), *rest)
        return pt.specify_shape(flat.reshape(arrays[0].shape), arrays[0].type.shape)


if not hasattr(Op, "pullback"):  # its name before PyTensor 3
    setattr(Kernel, "L_op", Kernel.pullback)  # noqa: B010


@register_funcify_default_op_cache_key(Kernel)
def _kernel_for_numba(op: Kernel, **_: Any) -> Any:
    return getattr(kernels, op.function)


_NORMAL, _T = Kernel("normal_interval", 2), Kernel("t_interval", 3, scalar=2)
_OWN: dict[str, Any] = {
    "log_ndtr": Kernel("log_ndtr", 1).elementwise,
    "log_rising": Kernel("log_rising", 1).elementwise,
    "probit_of_logit": Kernel("probit_of_logit", 1).elementwise,
    "normal_cells": lambda edges: _NORMAL.elementwise(edges[..., 1:], edges[..., :-1]),
    "t_cells": lambda edges, df: _T.elementwise(edges[..., 1:], edges[..., :-1], df),
    "chebyshev": lambda u, terms: Kernel("chebyshev", 1, scalar=0).value(pt.atleast_1d(u), terms),
}


def symbolic(name: str) -> Callable[..., Tensor]:
    return _OWN.get(name) or getattr(pt, name)
