"""What the models need beside PyMC's own distributions."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval

from bayes_rt.data.arrays import Array
from bayes_rt.data.random import dirichlet, markov_chain
from bayes_rt.engine.functions import TINY, Tensor, dirichlet_multinomial_logp, multinomial_logp
from bayes_rt.engine.reparameterisation import lagged
from bayes_rt.inference.parameters import Parameter


class Priors:
    """A family's table of priors, with the user's in place of the standard ones."""

    def __init__(
        self, table: Mapping[str, Parameter], number: Callable[[str, str], Tensor]
    ) -> None:
        """`number` gives one of a parameter's `numbers`, from its name and the key."""
        self._table, self._number = table, number

    def variable(self, name: str, dims: str | None = None, *, below: Tensor = None) -> Tensor:
        """Add the parameter to the current model: `pm.Beta(name, alpha=8, beta=2)`, for example.

        A prior that reaches outside the parameter's range is truncated to it. `below` is a further
        bound, past which the likelihood is zero, so the prior is not renormalised for it.
        """
        parameter = self._table[name]
        numbers = {key: self._number(name, key) for key in parameter.numbers}
        if below is not None:
            numbers["to"] = pt.minimum(numbers["to"], below)
        is_in_pymc = hasattr(pm, parameter.prior.distribution)
        if parameter.truncated or below is not None or not is_in_pymc:
            return _from_density(name, parameter, numbers, dims)
        arguments = {key: numbers[key] for key in parameter.prior.arguments}
        return getattr(pm, parameter.prior.distribution)(name, **arguments, dims=dims)


def _log_density(kind: str, value: Tensor, arguments: dict[str, Tensor]) -> Tensor:
    """Of a prior, before any truncation."""

    def normal(sigma: Tensor) -> Tensor:
        return pm.logp(pm.Normal.dist(arguments["mu"], sigma), value)

    if kind == "TruncatedNormal":
        return normal(arguments["sigma"])
    if kind == "ContaminatedNormal":
        narrow = pt.log1p(-arguments["wide_share"]) + normal(arguments["sigma"])
        wide = pt.log(arguments["wide_share"]) + normal(arguments["wide_sigma"])
        return wide + pt.softplus(narrow - wide)  # the log of the sum of the two densities
    return pm.logp(getattr(pm, kind).dist(**arguments), value)


def _from_density(name: str, parameter: Parameter, numbers: dict[str, Tensor], dims: Any) -> Tensor:
    """A variable with its prior's density. A transform keeps it within any `from` and `to`."""
    kind, is_bounded = parameter.prior.distribution, "from" in numbers or "to" in numbers

    def named(inputs: Any) -> dict[str, Tensor]:
        return dict(zip(numbers, inputs[-len(numbers) :], strict=True))

    def logp(value: Tensor, *inputs: Tensor) -> Tensor:
        arguments = {key: x for key, x in named(inputs).items() if key not in ("from", "to")}
        return _log_density(kind, value, arguments)

    def bounds(*inputs: Tensor) -> tuple[Tensor, Tensor]:
        return named(inputs).get("from"), named(inputs).get("to")

    def start(rv: Tensor, _size: Any, *inputs: Tensor) -> Tensor:
        (low, high), median = bounds(*inputs), pt.zeros_like(rv) + parameter.quantile(0.5)
        return median if low is None or high is None else pt.minimum(median, 0.1 * low + 0.9 * high)

    return pm.CustomDist(
        name,
        *numbers.values(),
        logp=logp,
        random=lambda *_, rng=None, size=None: parameter.quantile(rng.random(size)),
        support_point=start,
        dims=dims,
        class_name=f"Truncated{kind}" if is_bounded else kind,
        default_transform=Interval(bounds_fn=bounds) if is_bounded else None,
    )


def MarkovChain(
    name: str, mu: Tensor, sigma: Tensor, autocorrelation: Tensor, dims: str | tuple[str, ...]
) -> Tensor:
    """mu + sigma z, for a standard normal autoregression z of order 1.

    z[t] = a[t] z[t - 1] + sqrt(1 - a[t]^2) u[t], for the `autocorrelation` a and independent
    standard normal u. Unlike `pm.AR`, it allows steps of unequal length. a[0] must be 0.
    """

    def logp(value: Tensor, mu: Tensor, sigma: Tensor, a: Tensor) -> Tensor:
        z, variance = (value - mu) / sigma, 1 - a**2
        steps = (z - a * lagged(z, 1)) ** 2 / variance + pt.log(2 * np.pi * variance)
        return (-steps / 2 - pt.log(sigma)).sum(axis=-1)

    return pm.CustomDist(
        name,
        *(x + pt.zeros_like(autocorrelation) for x in (mu, sigma, autocorrelation)),
        logp=logp,
        random=lambda mu, sigma, a, rng=None, size=None: markov_chain(mu, sigma, a, rng, size),
        support_point=lambda rv, _size, mu, *_: pt.zeros_like(rv) + mu,
        signature="(t),(t),(t)->(t)",
        dims=dims,
        class_name="MarkovChain",
    )


def TwoStepMultinomial(
    name: str,
    second: Tensor,
    between: Tensor,
    within: Tensor,
    concentrations: tuple[Tensor, Tensor] = (None, None),
    *,
    observed: Tensor,
    dims: tuple[str, ...],
) -> Tensor:
    """Rows of counts that fall first into one of two parts, and then into a cell of that part.

    Each step is `pm.Multinomial`, or `pm.DirichletMultinomial` if it has one of the two
    `concentrations`. `second` is 1 in the cells of the second part and 0 in the others. `between`
    has the probabilities of the two parts, and `within` adds up to 1 in each part.
    """
    noisy = [step for step, value in enumerate(concentrations) if value is not None]

    def logp(counts: Tensor, _n: Tensor, second: Tensor, *own: Tensor) -> Tensor:
        def of(step: int, counts: Tensor) -> Tensor:
            if step not in noisy:
                return multinomial_logp(counts, own[step])
            weight = own[2 + noisy.index(step)]
            return dirichlet_multinomial_logp(counts, weight[..., None] * own[step] + TINY, weight)

        has_choice = second.sum(axis=-1)[..., None] > 1  # a part of one cell has none
        parts = counts * (1 - second), counts * second
        totals = pt.stack([part.sum(axis=-1) for part in parts], axis=-1)
        return of(0, totals) + of(1, parts[0]) + of(1, parts[1] * has_choice)

    def random(n: Array, second: Array, *own: Array, rng: Any = None, size: Any = None) -> Array:
        def draw(step: int, n: Array, part: Array | int) -> Array:
            p = np.broadcast_to(own[step] * part, (*n.shape, own[step].shape[-1]))
            if step in noisy:
                p = dirichlet(own[2 + noisy.index(step)][..., None] * p, rng)
            return rng.multinomial(n, p / p.sum(-1, keepdims=True))

        totals = draw(0, np.broadcast_to(n, n.shape if size is None else size).astype(np.int64), 1)
        return draw(1, totals[..., 0], 1 - second) + draw(1, totals[..., 1], second)

    return pm.CustomDist(
        name,
        observed.sum(axis=-1),
        *(second, between, within),
        *(concentrations[step] for step in noisy),
        logp=logp,
        random=random,
        signature=f"(),(m),(h),(m){',()' * len(noisy)}->(m)",
        dtype="int64",
        observed=observed,
        dims=dims,
        class_name="TwoStepMultinomial",
    )
