"""The sampler's coordinates for partly pooled segments. Nothing here changes a posterior.

The data fix each segment's own rates. So its own shock must move against the common one, and the
level of its PDs against the mean of its own shocks.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import pymc as pm
import pytensor.tensor as pt

from bayes_rt.engine.functions import Tensor
from bayes_rt.engine.reparameterisation import Coordinates, partly_centred
from bayes_rt.transitions.segments.equations import segment_shock

_LOGIT_PER_PROBIT = 1.9  # at the chance of a move by one grade


class Seen(NamedTuple):
    """What the segments' data say of one credit factor.

    In each segment and period they put `per_shock` times the sum of the macro `index` and the shock
    at `effect`, up to a constant, with this `precision`.
    """

    shock: Tensor
    index: Tensor
    norm: Tensor
    per_shock: Tensor
    effect: Tensor
    precision: Tensor


def _relative(model: pm.Model) -> Tensor:
    return pt.exp(model["segment_sensitivity"])[:, None]


def _precision_of_sum(model: pm.Model, seen: Seen) -> Tensor:
    """On the common shock plus the own one, by segment and period."""
    per_shock = seen.per_shock * _relative(model)
    return seen.precision * per_shock**2 / (1 + model["own_shock_size"] ** 2)


def _less_mean(values: Tensor, precision: Tensor) -> Tensor:
    return values - ((values * precision).sum(axis=-1) / (precision.sum(axis=-1) + 1e-9))[..., None]


def of_common_shock(model: pm.Model, seen: Seen, guess: Tensor) -> Coordinates:
    """With the own shocks averaged out. `guess` is what the pooled data say."""
    size, precision = model["own_shock_size"], _precision_of_sum(model, seen)
    precision = (precision / (1 + precision * size**2)).sum(axis=0)
    return partly_centred(seen.shock, guess * pt.sqrt(1 + size**2), precision)


def effects(model: pm.Model, seen: Seen) -> Tensor:
    """Each segment's credit factor, times its sensitivity over the portfolio's."""
    shock = segment_shock(seen.shock, model["own_shock"], model["own_shock_size"])
    return _relative(model) * (seen.index + shock) / seen.norm


def of_cycle(model: pm.Model, data: Any, default: Seen, migration: Seen) -> dict[str, Coordinates]:
    """For the own shocks, given the common ones; and for the segments' differences."""
    size, rough, both = model["own_shock_size"], data.segments.rough, (default, migration)
    weighted, total = 0.0, 1e-9
    for seen in both:
        whole = seen.effect / (seen.per_shock * _relative(model)) - seen.index
        precision = _precision_of_sum(model, seen)
        own = _less_mean(whole * pt.sqrt(1 + size**2) - seen.shock, precision)
        weighted, total = weighted + precision * own, total + precision
    found = {"own_shock": partly_centred(model["own_shock"], weighted / total, total)}

    # A segment's sensitivity is the slope of its effects on the portfolio's.
    on_sensitivity, score = 0.0, 0.0
    for seen, pooled in zip(both, (data.rough.default, data.rough.migration), strict=True):
        precision = seen.precision / (1 + seen.precision * (seen.per_shock * size) ** 2)
        effect = pooled.effect.value / (1 + 1 / (pooled.effect.precision * seen.per_shock**2))
        on_sensitivity = on_sensitivity + precision @ effect**2
        score = score + (precision * (seen.effect - pooled.effect.value)) @ effect

    def moments(seen: Seen) -> tuple[Tensor, Tensor]:
        """Of each segment's r s over its periods."""
        share = (seen.precision + 1e-9) / (seen.precision + 1e-9).sum(axis=1, keepdims=True)
        effect = seen.per_shock * seen.norm * effects(model, seen)
        mean = (share * effect).sum(axis=1)
        return mean, (share * (effect - mean[:, None]) ** 2).sum(axis=1)

    (mean, variance), r = moments(default), default.per_shock * default.norm * _relative(model)
    probit = (rough.probit_pd * pt.sqrt(1 + variance) - mean) / pt.sqrt(1 + r[:, 0] ** 2)
    slope = data.rough.default.grade_share @ data.rough.probit_per_logit
    guesses = {"level": probit / slope, "drift": -_LOGIT_PER_PROBIT * moments(migration)[0]}
    guesses["sensitivity"] = score / (on_sensitivity + 4)
    information = noisy(model, rough.default_information)
    return found | of_differences(model, data, information, guesses, on_sensitivity)


def noisy(model: pm.Model, information: Tensor) -> Tensor:
    """What is left of the information on a probit PD, once the noise is allowed for."""
    return information / (1 + information * pt.exp(model["log_default_noise"]) ** 2)


def of_differences(
    model: pm.Model,
    data: Any,
    default_information: Tensor,
    guesses: dict[str, Tensor],
    on_sensitivity: Tensor = None,
) -> dict[str, Coordinates]:
    segments, found = data.segments, {}
    on_logit_pd = default_information.sum(axis=1) * data.rough.probit_per_logit**2
    precisions = {
        "level": on_logit_pd.sum(axis=1),
        "slope": on_logit_pd @ segments.position**2,
        "mobility": segments.rough.moves,
        "drift": segments.rough.moves,
        "sensitivity": on_sensitivity,
    }
    for kind in data.segment_differences:
        rough = 0.0 if kind == "sensitivity" else getattr(segments.rough.differences, kind)
        guess = segments.steps_of @ (rough + guesses.get(kind, 0.0))
        name = f"segment_{kind}_steps"
        found[name] = partly_centred(model[name], guess, precisions[kind] @ segments.design**2)
    return found
