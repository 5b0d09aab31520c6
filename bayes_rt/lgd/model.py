"""The workout model in PyMC. `equations` has its four equations, and `family` its priors."""

from __future__ import annotations

from typing import Any

import pymc as pm
import pytensor.tensor as pt

from bayes_rt.engine.functions import Tensor, log_ndtr, softplus
from bayes_rt.engine.reparameterisation import Coordinates, partly_centred
from bayes_rt.inference.distributions import Priors
from bayes_rt.lgd import equations as eq
from bayes_rt.lgd.data import Cells, WorkoutData


def workout_model(data: WorkoutData, priors: Priors) -> pm.Model:
    with pm.Model(coords=data.coords) as model:
        p = {name: priors.variable(name) for name in data.common_parameters}
        levels = {}
        for name in eq.BY_CLASS:  # partly pooled
            mean, spread = priors.variable(f"{name}_mean"), priors.variable(f"{name}_spread")
            levels[f"{name}_level"] = pm.Normal(f"{name}_level", mean, spread, dims="lgd_class")
        cure_sd = eq.at_least(eq.LEAST_SD_OF_LOG_TIME, p["cure_years_sd"])
        closing_sd = eq.at_least(eq.LEAST_SD_OF_LOG_TIME, p["closing_years_sd"])

        def of(cells: Cells) -> eq.Values:
            return p | {name: level[cells.lgd_class] for name, level in levels.items()}

        if data.has_cured:
            cured = data.cured
            cure = eq.cure_probit(of(cured), cured.cover, cured.factor)
            pm.Potential("cures", cured.count * log_ndtr(cure))  # equation 1
            _normal("log_years_to_cure", p["cure_log_years"], cure_sd, cured.count, cured.time)
            if data.cures_cost:
                sd = eq.at_least(eq.LEAST_SD_OF_LOSS / 10, p["cured_loss_sd"])
                _normal("loss_if_cured", p["cured_loss"], sd, cured.count, cured.loss)

        if data.has_open:  # censored: it is either a late cure or a late closing
            case, own = data.open, of(data.open)
            cure, so_far = eq.cure_probit(own, case.cover, case.factor), case.time.mean
            to_cure = log_ndtr(cure) + log_ndtr((p["cure_log_years"] - so_far) / cure_sd)
            to_close = log_ndtr(-cure) + log_ndtr((own["closing_level"] - so_far) / closing_sd)
            pm.Potential("still_open", case.count * (to_close + softplus(to_cure - to_close)))

        if data.has_closed:
            case, own = data.closed, of(data.closed)
            cure = eq.cure_probit(own, case.cover, case.factor)
            pm.Potential("closings", case.count * log_ndtr(-cure))  # equation 1
            _normal("log_years_to_close", own["closing_level"], closing_sd, case.count, case.time)
            # Losses are far from normal. But a normal likelihood gives their mean the right band
            # whatever their shape, and `shape` supplies that where it matters.
            probit = eq.loss_probit(own, case.cover, case.factor, case.time.mean)
            mean = eq.LARGEST_MEAN_LOSS * pt.exp(log_ndtr(probit))  # equation 4
            sd = eq.at_least(eq.LEAST_SD_OF_LOSS, pt.exp(own["scatter_level"]))
            _normal("loss_if_closed", mean, sd, case.count, case.loss)
    return model


def _normal(name: str, mu: Tensor, sigma: Tensor, count: Tensor, values: Any) -> None:
    """Normal observations, from each cell's mean and its sum of squares about that."""
    pm.Potential(f"{name}_within", -(count - 1) * pt.log(sigma) - values.squares / (2 * sigma**2))
    pm.Normal(name, mu, sigma / pt.sqrt(count), observed=values.mean)


def coordinates(model: pm.Model, data: WorkoutData) -> dict[str, Coordinates]:
    """Those in which the sampler moves the classes' levels. They change no posterior."""
    guesses = {f"{name}_level": getattr(data.rough, name) for name in eq.BY_CLASS}
    return {name: partly_centred(model[name], g.value, g.precision) for name, g in guesses.items()}
