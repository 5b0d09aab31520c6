"""From a statement to a `pm.Model`."""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval

from bayes_rt.compat.statements import chains
from bayes_rt.compat.statements.backend import Tensor, Values, tensor_namespace
from bayes_rt.compat.statements.laws import Law, log_probability
from bayes_rt.compat.statements.statement import Guesses, Problem, rough_posterior
from bayes_rt.data.arrays import Array
from bayes_rt.engine.reparameterisation import Straight
from bayes_rt.inference.parameters import Parameter

TENSOR = tensor_namespace()


def _is_straight(parameter: Parameter) -> bool:
    return getattr(parameter, "straight", False)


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
        default_transform=(Straight if _is_straight(parameter) else Interval)(bounds_fn=bounds),
    )


def _chain(name: str, mu: Tensor, sigma: Tensor, carry: Tensor, dim: str) -> Tensor:
    """mu + sigma times a chain, in the units of `rough_posterior`. The variable is its steps."""

    def logp(steps: Tensor, mu: Tensor, sigma: Tensor, carry: Tensor) -> Tensor:
        kept = carry / sigma**2
        z = (chains.from_steps(steps, kept, TENSOR) - mu) / sigma
        jacobian = pt.log(1 - kept**2) / 2 - pt.log(sigma)
        return (chains.log_density(z, carry, TENSOR) + jacobian).sum(axis=-1)

    def random(mu: Array, sigma: Array, carry: Array, rng: Any = None, size: Any = None) -> Array:
        shape = carry.shape if size is None else (*size, carry.shape[-1])
        values = mu + sigma * chains.draw(rng.standard_normal(shape), carry)
        return chains.to_steps(values, carry / sigma**2)

    steps = pm.CustomDist(
        name,
        *(x + pt.zeros_like(carry) for x in (mu, sigma, carry)),
        logp=logp,
        random=random,
        support_point=lambda rv, *_: pt.zeros_like(rv),
        signature="(t),(t),(t)->(t)",
        dims=dim,
    )
    return chains.from_steps(steps, carry / sigma**2, TENSOR)


class GraphBuilder(Guesses):
    """A builder that adds random variables to the current `pm.Model`."""

    xp = TENSOR

    def __init__(self, problem: Problem, data: Values) -> None:
        super().__init__(data, problem)

    def prior(
        self, name: str, dim: str | None = None, *, below: Tensor = None, times: Tensor = None
    ) -> Tensor:
        parameter = self._priors[name]
        kind = parameter.prior.distribution
        arguments = {key: self.data[f"{name}.{key}"] for key in parameter.prior.arguments}
        if below is None and times is None and not (parameter.truncated or _is_straight(parameter)):
            value = getattr(pm, kind)(name, **arguments, dims=dim)
        else:
            lower, upper = self.data.get(f"{name}.from"), self.data.get(f"{name}.to")
            upper = upper if below is None else pt.minimum(upper, below)
            label = name if times is None else f"{name}_scaled"
            value = _bounded(label, parameter, arguments, dim, lower, upper, times)
            if times is not None:
                value = pm.Deterministic(name, value / times, dims=dim)
        return value

    def normal(
        self, name: str, mu: Tensor, sigma: Tensor, dim: str, *, carry: Tensor = None
    ) -> Tensor:
        centre, unit = rough_posterior(name, mu, sigma, self.data, TENSOR)
        law = f"{name}_raw", (mu - centre) / unit, sigma / unit
        raw = pm.Normal(*law, dims=dim) if carry is None else _chain(*law, carry, dim)
        return centre + unit * raw

    def half_normal(self, name: str, dim: str) -> Tensor:
        return pm.HalfNormal(f"{name}_raw", dims=dim)

    def report(self, name: str, value: Tensor, *dims: str) -> Tensor:
        pm.Deterministic(name, pt.as_tensor(value), dims=dims or None)
        return value


def _observe(law: Law, counts: Array, dims: tuple[str, ...]) -> None:
    def logp(value: Tensor, _sizes: Tensor, *arguments: Tensor) -> Tensor:
        return log_probability(law.having(iter(arguments)), value, TENSOR)

    def random(sizes: Any, *arguments: Any, rng: Any = None, size: Any = None) -> Any:
        sizes = np.broadcast_to(sizes, sizes.shape if size is None else size)
        return law.having(iter(arguments)).draw(sizes.astype(np.int64), rng)

    values, axes = zip(*law.arguments(), strict=True)
    law = law.having(iter(range(len(values))))  # only its kind: the two above must not hold a graph
    pm.CustomDist(
        "counts",
        counts.sum(axis=-1),
        *values,
        logp=logp,
        random=random,
        signature=",".join(f"({axis})" for axis in ("", *axes)) + "->(m)",
        dtype="int64",
        observed=counts,
        dims=dims,
    )


def build(problem: Problem) -> pm.Model:
    """A fresh model."""
    coords = {name: list(labels) for name, labels in problem.inputs.coords.items()}
    with pm.Model(coords=coords) as model:
        data = {name: pt.constant(v, dtype=v.dtype) for name, v in problem.arrays.items()}
        builder = GraphBuilder(problem, data)
        law = problem.statement.likelihood(problem.statement.parameters(builder), data, TENSOR)
        pm.Data("checksum", problem.checksum)  # a trace keeps it, and so shows what it is of
        if isinstance(law, Law):
            _observe(law, problem.arrays["counts"], problem.inputs.dims)
        else:
            pm.Potential("log_likelihood", law)
    return model
