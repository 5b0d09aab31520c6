"""From a family's formulas to a `pm.Model`."""

from __future__ import annotations

import hashlib
import inspect
from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval, Transform
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import register_funcify_default_op_cache_key

from bayes_rt.inference import kernels
from bayes_rt.inference.backend import PLAIN, Inputs, Tensor, Values
from bayes_rt.inference.priors import STRAIGHT_LENGTH, Parameter

_KERNEL_SOURCE = hashlib.sha256(inspect.getsource(kernels).encode()).hexdigest()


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
        arguments = [pt.atleast_1d(x) if i == self.scalar else x for i, x in enumerate(inputs)]
        return self.make_node(*arguments).outputs[0]


if not hasattr(Op, "pullback"):  # its name before PyTensor 3
    setattr(Kernel, "L_op", Kernel.pullback)  # noqa: B010


@register_funcify_default_op_cache_key(Kernel)
def _kernel_for_numba(op: Kernel, **_: Any) -> Any:
    return getattr(kernels, op.function)


TENSOR = SimpleNamespace(
    **{name: getattr(pt, name) for name in PLAIN},
    sigmoid=pt.sigmoid,
    softplus=pt.softplus,
    log_ndtr=Kernel("log_ndtr", 1).value,
    log_rising=Kernel("log_rising", 1).value,
    probit_of_logit=Kernel("probit_of_logit", 1).value,
    normal_interval=Kernel("normal_interval", 2).value,
    t_interval=Kernel("t_interval", 3, scalar=2).value,
    chebyshev=Kernel("chebyshev", 1, scalar=0).value,
)


class Straight(Transform):
    """From the real line to an interval: linear from 0 to `STRAIGHT_LENGTH`, then flattening."""

    name = "straight"

    def __init__(self, bounds_fn: Callable[..., tuple[Tensor, Tensor]]) -> None:
        self.bounds_fn = bounds_fn

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        low, high = self.bounds_fn(*inputs)
        # Measured from the upper bound, so that rounding cannot carry a value over it.
        below = pt.softplus(STRAIGHT_LENGTH - value) - pt.softplus(-value)
        return high - (high - low) * below / STRAIGHT_LENGTH

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        low, high = self.bounds_fn(*inputs)
        along = STRAIGHT_LENGTH * (value - low) / (high - low)
        return along + pt.log1mexp(-along) - pt.log1mexp(along - STRAIGHT_LENGTH)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        low, high = self.bounds_fn(*inputs)
        slope = (high - low) * -np.expm1(-STRAIGHT_LENGTH) / STRAIGHT_LENGTH
        return pt.log(slope) - pt.softplus(-value) - pt.softplus(value - STRAIGHT_LENGTH)


def _bounded(
    name: str,
    parameter: Parameter,
    arguments: Values,
    dim: str | None,
    lower: Tensor,
    upper: Tensor,
    times: Tensor,
) -> Tensor:
    """A variable with its prior's density, kept between bounds by its transform.

    PyMC adds the transform's Jacobian. A transform sees other variables only through its own
    variable's inputs, so the bounds must be inputs.
    """
    kind = parameter.prior.distribution
    if kind == "TruncatedNormal":  # the transform truncates
        kind, arguments = "Normal", {key: arguments[key] for key in ("mu", "sigma")}
    given = {**arguments, "_lower": lower, "_upper": upper, "_times": times}
    given = {key: value for key, value in given.items() if value is not None}

    def named(inputs: Any) -> dict[str, Any]:
        return dict(zip(given, inputs[-len(given) :], strict=True))

    def logp(x: Tensor, *inputs: Tensor) -> Tensor:
        by = named(inputs).get("_times", 1.0)
        law = getattr(pm, kind).dist(**{key: named(inputs)[key] for key in arguments})
        return pm.logp(law, x / by) - pt.log(by)

    def random(*inputs: Any, rng: Any = None, size: Any = None) -> Any:
        return named(inputs).get("_times", 1.0) * parameter.quantile(rng.random(size))

    def bounds(*inputs: Tensor) -> tuple[Tensor, Tensor]:
        return named(inputs).get("_lower"), named(inputs).get("_upper")

    def start(rv: Tensor, _size: Any, *inputs: Tensor) -> Tensor:
        low, high = bounds(*inputs)
        median = pt.zeros_like(rv) + parameter.quantile(0.5)
        return median if low is None or high is None else pt.minimum(median, 0.1 * low + 0.9 * high)

    return pm.CustomDist(
        name,
        *given.values(),
        logp=logp,
        random=random,
        support_point=start,
        dims=dim,
        default_transform=(Straight if parameter.straight else Interval)(bounds_fn=bounds),
    )


class GraphBuilder:
    """A builder that adds random variables to the current `pm.Model`."""

    xp = TENSOR

    def __init__(self, inputs: Inputs, table: Mapping[str, Parameter]) -> None:
        self.data: Values = {
            name: pm.Data(f"data_{name}", value) for name, value in inputs.arrays.items()
        }
        self.reported: dict[str, tuple[Tensor, tuple[str, ...]]] = {}
        self._table = table

    def has(self, name: str) -> bool:
        return name in self._table

    def prior(
        self, name: str, dim: str | None = None, *, below: Tensor = None, times: Tensor = None
    ) -> Tensor:
        parameter = self._table[name]
        kind = parameter.prior.distribution
        arguments = {key: self.data[f"{name}.{key}"] for key in parameter.prior.arguments}
        if below is None and times is None and not (parameter.truncated or parameter.straight):
            value = getattr(pm, kind)(name, **arguments, dims=dim)
        else:
            lower, upper = self.data.get(f"{name}.from"), self.data.get(f"{name}.to")
            upper = upper if below is None else pt.minimum(upper, below)
            label = name if times is None else f"{name}_scaled"
            value = _bounded(label, parameter, arguments, dim, lower, upper, times)
            if times is not None:
                value = pm.Deterministic(name, value / times, dims=dim)
        self.reported[name] = (value, (dim,) if dim else ())
        return value

    def normal(self, name: str, mu: Tensor, sigma: Tensor, dim: str) -> Tensor:
        if f"{name}_precision" not in self.data:
            return mu + sigma * pm.Normal(f"{name}_raw", dims=dim)
        guess, precision = self.data[f"{name}_guess"], self.data[f"{name}_precision"]
        kept = 1 / (1 + precision * sigma**2)  # the prior's share of the rough posterior
        centre, unit = guess + kept * (mu - guess), sigma * pt.sqrt(kept)
        raw = pm.Normal(f"{name}_raw", (mu - centre) / unit, sigma / unit, dims=dim)
        return centre + unit * raw

    def half_normal(self, name: str, dim: str) -> Tensor:
        return pm.HalfNormal(f"{name}_raw", dims=dim)

    def report(self, name: str, value: Tensor, *dims: str) -> Tensor:
        self.reported[name] = (value, dims)
        pm.Deterministic(name, value, dims=dims or None)
        return value


def build(
    define: Callable[[GraphBuilder], Tensor], inputs: Inputs, table: Mapping[str, Parameter]
) -> tuple[pm.Model, GraphBuilder]:
    """A fresh model. `define` states the parameters and returns the log likelihood."""
    coords = {name: list(labels) for name, labels in inputs.coords.items()}
    # The transforms keep every value in range, so PyMC's own checks would only cost time.
    with pm.Model(coords=coords, check_bounds=False) as model:
        builder = GraphBuilder(inputs, table)
        pm.Potential("log_likelihood", define(builder))
    return model, builder


def dirichlet_rows(alpha: Any, counts: Any, coords: Any, order: Any = None) -> pm.Model:
    """Dirichlet rows with multinomial counts; `order` lists cells as (greater, lesser) pairs."""
    with pm.Model(coords=coords) as model:
        rows = pm.Dirichlet("rows", alpha, dims=("grade", "to"))
        pm.Multinomial("counts", counts.sum(-1), rows, observed=counts, dims=("grade", "to"))
        if order is not None:
            cells = rows.ravel()
            pm.Potential("order", pt.switch((cells[order[0]] >= cells[order[1]]).all(), 0, -np.inf))
    return model
