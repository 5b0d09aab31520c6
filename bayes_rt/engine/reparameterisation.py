"""From a model to the same model in coordinates that suit NUTS.

Only PyMC's transforms change. Every variable keeps its name and its prior, so the posterior stays
the same, however poor a rough estimate is.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pymc.distributions.transforms import Transform

from bayes_rt.engine.functions import Tensor
from bayes_rt.engine.graphs import Copy, copier, parameters_of, with_inputs
from bayes_rt.engine.sampler import STRAIGHT_LENGTH


@dataclass(frozen=True)
class Coordinates:
    """A transform for one variable, and the expressions in the model's other variables that it
    needs.

    PyMC hands a transform the inputs of its variable, and `needs` are put after those.
    """

    transform: Transform
    needs: tuple[Tensor, ...] = ()


def reparameterise(model: pm.Model, coordinates: Mapping[str, Coordinates]) -> pm.Model:
    """A copy of `model` in which the sampler moves each named variable in its `coordinates`."""
    coords = {dim: list(labels or ()) for dim, labels in model.coords.items()}
    copied = pm.Model(coords=coords, model=None)
    lengths = {model.dim_lengths[dim]: copied.dim_lengths[dim] for dim in coords}

    def moved(rv: Tensor, copy: Copy) -> Tensor:
        own, transform = with_inputs(rv, copy), model.rvs_to_transforms[rv]
        if (chosen := coordinates.get(rv.name)) is not None:
            transform = chosen.transform
            own = _with_more_inputs(own, [copy(pt.as_tensor(x)) for x in chosen.needs])
        observed = model.rvs_to_values[rv] if rv in model.observed_RVs else None
        dims = model.named_vars_to_dims.get(rv.name)
        return copied.register_rv(
            own, rv.name, observed=observed, dims=dims, default_transform=transform
        )

    def named(variable: Tensor, value: Tensor) -> Tensor:
        declare = pm.Potential if variable in model.potentials else pm.Deterministic
        return declare(variable.name, value, copied, model.named_vars_to_dims.get(variable.name))

    copy = copier(model, moved, lengths)
    for variable in model.named_vars.values():
        if variable in model.basic_RVs:
            copy(variable)
        else:
            named(variable, copy(variable))
    for name in model.named_vars:  # back into the model's own order
        copied.named_vars[name] = copied.named_vars.pop(name)
    return copied


def _with_more_inputs(rv: Tensor, more: list[Tensor]) -> Tensor:
    """The same distribution, with further parameters that only its transform reads."""
    if not more:
        return rv
    op, own = rv.owner.op, parameters_of(rv)
    before, axes = op.signature.split("->")

    def plain(inputs: Any) -> Tensor:
        return op.make_node(rv.owner.inputs[0], None, *inputs[: len(own)]).outputs[rv.index]

    def random(*inputs: Any, rng: Any = None, size: Any = None) -> Any:
        return op.rng_fn(rng, *inputs[: len(own)], size)

    return pm.CustomDist.dist(
        *own,
        *(x + pt.zeros_like(own[0]) if op.ndim_supp else x for x in more),
        logp=lambda value, *inputs: pm.logp(plain(inputs), value),
        random=random,
        support_point=lambda x, _, *inputs: pt.zeros_like(x) + support_point(plain(inputs)),
        signature=f"{before}{f',{axes}' * len(more)}->{axes}",
        size=op.size_param(rv.owner),
        class_name=re.sub(r"\W", "", op._print_name[0]),
    )


class PartlyCentred(Transform):
    """A normal variable in the units of a rough posterior: its prior, with a `guess` of that
    `precision`.

    That is the centred form where the data are strong, and the non-centred form where they are
    weak.
    """

    name = "standardised"

    def rough_posterior(self, inputs: Any) -> tuple[Tensor, Tensor, Tensor]:
        """Its mean and standard deviation, and the prior's share in it."""
        (mu, sigma), (guess, precision) = inputs[2:4], inputs[-2:]  # after the generator and size
        prior_share = 1 / (1 + precision * sigma**2)
        return guess + prior_share * (mu - guess), sigma * pt.sqrt(prior_share), prior_share

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        centre, unit, _ = self.rough_posterior(inputs)
        return centre + unit * value

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        centre, unit, _ = self.rough_posterior(inputs)
        return (value - centre) / unit

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(self.rough_posterior(inputs)[1]) + pt.zeros_like(value)


class PartlyCentredChain(PartlyCentred):
    """The same for a normal Markov chain, whose third parameter is its autocorrelation.

    Given the guesses, the chain is again a Markov chain, and the sampler moves that one's steps.
    Where the data are weak, the chain itself would narrow to a funnel as the autocorrelation nears
    1. This is Kalman's filter run backwards, with its steady state in place of its recursion.
    """

    def rough_chain(self, inputs: Any) -> tuple[Tensor, Tensor, Tensor]:
        """Its autocorrelation, and the mean and standard deviation of its steps, in units of
        sigma."""
        (mu, sigma, a), (guess, precision) = inputs[2:5], inputs[-2:]
        own, a_next = precision * sigma**2, lagged(a, -1)
        with_later = (own - 1 + pt.sqrt((own - 1) ** 2 + 4 * own / (1 - a_next**2))) / 2
        prior_share = 1 / (1 + (1 - a**2) * with_later)
        autocorrelation, variance = a * prior_share, (1 - a**2) * prior_share
        evidence = _summed(own * (guess - mu) / sigma, lagged(autocorrelation, -1), -1)
        return autocorrelation, variance * evidence, pt.sqrt(variance)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        autocorrelation, mean, sd = self.rough_chain(inputs)
        return inputs[2] + inputs[3] * _summed(mean + sd * value, autocorrelation)

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        autocorrelation, mean, sd = self.rough_chain(inputs)
        columns = _summed(pt.eye(value.shape[-1]), autocorrelation[..., None, :])
        standard = (value - inputs[2]) / inputs[3]
        steps = pt.linalg.solve_triangular(columns.mT, standard, lower=True, b_ndim=1)
        return (steps - mean) / sd

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return (pt.log(inputs[3] * self.rough_chain(inputs)[2]) + pt.zeros_like(value)).sum(axis=-1)


def _summed(steps: Tensor, autocorrelation: Tensor, direction: int = 1) -> Tensor:
    """x[t] = steps[t] + autocorrelation[t] x[t - direction], cut off after 15 lags so that it needs
    no loop over elements."""
    for lag in (direction * n for n in (1, 2, 4, 8)):
        steps = steps + autocorrelation * lagged(steps, lag)
        autocorrelation = autocorrelation * lagged(autocorrelation, lag)
    return steps


def lagged(x: Tensor, lag: int) -> Tensor:
    """Shifted along the last axis, with zeros in front; or for a negative lag, behind."""
    zeros = [pt.zeros_like(x[..., :1])] * abs(lag)
    if lag < 0:
        return pt.concatenate([x, *zeros], axis=-1)[..., -lag:]
    return pt.concatenate([*zeros, x], axis=-1)[..., :-lag]


class Product(Transform):
    """A bounded variable times a positive one, in the bounded one's own transform.

    This is for two variables whose product the data fix far better than either.
    """

    name = "product"

    def __init__(self, own: Transform) -> None:
        self.own = own

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.own.backward(value, *inputs[:-1]) / inputs[-1]

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.own.forward(value * inputs[-1], *inputs[:-1])

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.own.log_jac_det(value, *inputs[:-1]) - pt.log(inputs[-1])


class Stretched(Transform):
    """The logarithm of a positive variable, times a stretch that follows other variables."""

    name = "stretched"

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.exp(value / inputs[-1])

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(value) * inputs[-1]

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return value / inputs[-1] - pt.log(inputs[-1])


class Straight(Transform):
    """From the real line to an interval: linear from 0 to `STRAIGHT_LENGTH`, then flattening.

    This is for a bounded variable on a straight ridge, which the usual log odds would bend.
    """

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


def partly_centred(rv: Tensor, guess: Tensor, precision: Tensor) -> Coordinates:
    """For a normal vector or a normal Markov chain."""
    kind = PartlyCentredChain if rv.owner.op.ndim_supp else PartlyCentred
    return Coordinates(kind(), (guess, precision))


def straight(model: pm.Model, name: str) -> Coordinates:
    """For a variable between two bounds. PyMC's log-odds transform implies 0 and 1."""
    transform = model.rvs_to_transforms[model[name]]
    return Coordinates(Straight(getattr(transform, "args_fn", lambda *_: (0.0, 1.0))))


def product(model: pm.Model, name: str, times: Tensor) -> Coordinates:
    return Coordinates(Product(model.rvs_to_transforms[model[name]]), (times,))
