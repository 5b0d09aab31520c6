"""The workout model's priors, and how it is fitted."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pydantic import field_validator
from scipy import special

from bayes_rt.data.days import month_of
from bayes_rt.data.sample import Sample
from bayes_rt.data.workouts import CLOSED, CURED, OPEN, Workouts
from bayes_rt.engine.sampler import Engine, Sampler
from bayes_rt.errors import ConvergenceWarning, InputError, suggest, warn
from bayes_rt.inference import traces
from bayes_rt.inference.convergence import Convergence
from bayes_rt.inference.parameters import Parameter, Prior, PriorField, positive, with_overrides
from bayes_rt.inference.posterior import completed_settings, sample_until_converged
from bayes_rt.inference.problem import Problem
from bayes_rt.lgd import equations as eq
from bayes_rt.lgd.data import WorkoutData
from bayes_rt.lgd.fit import LGDFit
from bayes_rt.lgd.frye_jacobs import frye_jacobs
from bayes_rt.projection import credit_factor
from bayes_rt.projection.protocol import Shocks, TransitionModel
from bayes_rt.settings import Settings

if TYPE_CHECKING:
    import pymc as pm

_PRIOR_DRAWS = 1000


def _normal(mu: float, sigma: float, meaning: str) -> Parameter:
    return Parameter(Prior("Normal", mu=mu, sigma=sigma), meaning)


def _spread(sigma: float, of: str) -> Parameter:
    return Parameter(Prior("HalfNormal", sigma=sigma), f"How far classes differ in {of}", lower=0)


PRIORS = {
    "cure_mean": _normal(-0.7, 1.3, "A typical class's cure rate, on the probit scale"),
    "cure_spread": _spread(0.4, "the probit of the cure rate"),
    "cure_cover": _normal(
        0, 0.4, "How the cure rate rises with the collateral cover, on the probit scale"
    ),
    "cure_cycle": _normal(
        0, 0.15, "How the cure rate moves with the credit cycle, on the probit scale"
    ),
    "cure_log_years": _normal(
        math.log(0.6), 0.7, "The mean time to a cure, as the log of the years"
    ),
    "cure_years_sd": positive(
        0.7, 0.5, "The standard deviation of the time to a cure, as the log of the years"
    ),
    "closing_mean": _normal(
        math.log(1.8),
        0.7,
        "A typical class's mean time to close a workout, as the log of the years",
    ),
    "closing_spread": _spread(0.3, "the time to close a workout, on the log scale"),
    "closing_years_sd": positive(
        0.7, 0.5, "The standard deviation of the time to close a workout, as the log of the years"
    ),
    "loss_mean": _normal(
        -0.25,
        0.9,
        "A typical class's loss if not cured, as a share of 125% of the exposure, on the probit "
        "scale",
    ),
    "loss_spread": _spread(0.4, "the probit of the loss"),
    "loss_cover": _normal(
        -0.5, 0.5, "How the loss changes with the collateral cover, on the probit scale"
    ),
    "loss_cycle": _normal(0, 0.12, "How the loss moves with the credit cycle, on the probit scale"),
    "loss_duration": _normal(
        0, 0.3, "How the loss rises with the log of the workout's length, on the probit scale"
    ),
    "scatter_mean": _normal(
        math.log(0.25),
        0.6,
        "How widely single losses scatter, as the log of their standard deviation",
    ),
    "scatter_spread": _spread(0.3, "how widely single losses scatter, on the log scale"),
    "cured_loss": _normal(0, 0.05, "The mean loss of a cure, from its costs"),
    "cured_loss_sd": positive(0.02, 1, "The standard deviation of the loss of a cure"),
}


class LGDModel(Settings):
    """A model of the loss given default (LGD), fitted to a lender's own workouts.

    It describes whether a default cures, how long its workout takes, and what it loses. Open
    workouts count as evidence too, and small classes of loans borrow from the others.

    Parameters
    ----------
    priors
        Your own priors, by parameter name, in place of the standard ones that `prior_table` lists.

    Examples
    --------
    This example runs in the folder that `bayes-rt init` writes.

    >>> import bayes_rt as brt
    >>> workouts = brt.read_workouts("data/synthetic_workouts.csv", as_of="2024-12-31")
    >>> lgd = brt.LGDModel().fit(workouts, seed=1)
    >>> lgd.summary()["measure"].unique().tolist()
    ['lgd', 'cure_rate', 'lgd_if_not_cured', 'years_to_resolve']
    """

    priors: dict[str, PriorField] = {}  # noqa: RUF012 (pydantic copies defaults)

    @field_validator("priors")
    @classmethod
    def _known(cls, priors: dict[str, Prior]) -> dict[str, Prior]:
        for name in priors.keys() - PRIORS.keys():
            raise InputError(f"The LGD model has no parameter '{name}'. {suggest(name, PRIORS)}")
        return priors

    def prior_table(self, workouts: Workouts, cycle: TransitionModel | None = None) -> pd.DataFrame:
        """List every prior that the model uses on these workouts.

        Parameters
        ----------
        workouts, cycle
            As in `fit`.

        Returns
        -------
        pandas.DataFrame
            The columns `parameter, prior, source, meaning`. The source is `user` for a prior that
            you set, and `default` for a standard one.
        """
        rows = [
            (name, str(parameter), "user" if name in self.priors else "default", parameter.meaning)
            for name, parameter in self._problem(workouts, cycle).priors.items()
        ]
        return pd.DataFrame(rows, columns=["parameter", "prior", "source", "meaning"])

    def build(self, workouts: Workouts, cycle: TransitionModel | None = None) -> pm.Model:
        """Build the model in PyMC, to inspect it or sample it yourself.

        Parameters
        ----------
        workouts, cycle
            As in `fit`.

        Returns
        -------
        pymc.Model
            A fresh model, for `brt.sample` or `pm.sample`.
        """
        return self._problem(workouts, cycle).model()

    def sample_prior(
        self, workouts: Workouts, cycle: TransitionModel | None = None, *, seed: int = 0
    ) -> LGDFit:
        """Show what the priors alone imply, before the workouts are seen.

        Parameters
        ----------
        workouts, cycle
            As in `fit`.
        seed
            The same seed gives the same draws.

        Returns
        -------
        LGDFit
            The prior's draws, which can be summarised and valued with like any fit.
        """
        problem = self._problem(workouts, cycle)
        prior = problem.draw_prior(_PRIOR_DRAWS, np.random.default_rng([seed, 1]))
        return self._fit_of(problem, cycle, prior, prior, Sampler(seed=seed), None)

    def fit(
        self,
        workouts: Workouts,
        *,
        cycle: TransitionModel | None = None,
        seed: int | None = None,
        draws: int | None = None,
        tune: int | None = None,
        chains: int = 4,
        target_accept: float | None = None,
        cores: int | None = None,
        engine: Engine = "fast",
        progress: bool = True,
    ) -> LGDFit:
        """Fit the model to the workouts, by sampling its posterior.

        Parameters
        ----------
        workouts
            Past defaults and what became of them, from `read_workouts`.
        cycle
            A fit of the PDs. With it, cures and losses move with that model's credit cycle.
        seed
            The same seed gives the same draws. Without one, a seed is drawn and recorded.
        draws, tune
            The numbers of kept draws and of warm-up draws in each chain. Unless you set them, each
            chain keeps 1,000, and the warm-up suits the model.
        chains, cores
            The number of independent chains, and how many of them run at once.
        target_accept
            The sampler's target rate of acceptance, below 1. A higher value takes smaller steps,
            which removes divergences. Unless you set it, it is chosen for you.
        engine
            `fast`, or `pymc` to get the same posterior more slowly through `pm.sample`.
        progress
            Whether to show progress on the terminal.

        Returns
        -------
        LGDFit
            The posterior draws. Pass it to `ecl` or `stress`, as `lgd`.
        """
        chosen: dict[str, Any] = {"draws": draws, "tune": tune, "target_accept": target_accept}
        asked = Sampler(**chosen, chains=chains, seed=seed, cores=cores, engine=engine)
        problem = self._problem(workouts, cycle)
        for name in self.priors.keys() - problem.priors.keys():
            warn(f"The prior on '{name}' is not used: these workouts give no such parameter.")
        if CLOSED not in workouts.status:
            warn("No workout is closed yet, so the loss if not cured rests on its prior alone.")

        def draw(sampler: Sampler) -> Sample:
            if sampler.engine == "fast":
                return problem.draw_posterior(sampler, progress)
            return traces.draw(problem.model(), sampler, progress, ())

        sample, sampler, convergence, notes = sample_until_converged(
            draw,
            lambda sample: Convergence.of(sample.values, sample.stats["diverging"]),
            completed_settings(asked, 300 if engine == "fast" else 500, 0.93),
            retries=0 if any(chosen.values()) else 2,
            progress=progress,
        )
        prior = problem.draw_prior(_PRIOR_DRAWS, np.random.default_rng([sampler.seed or 0, 1]))
        fit = self._fit_of(problem, cycle, sample, prior, sampler, convergence, tuple(notes))
        for caveat in fit.caveats:
            warn(caveat, ConvergenceWarning)
        return fit

    def _fit_of(self, problem: Problem, cycle: TransitionModel | None, *posterior: Any) -> LGDFit:
        data: Any = problem.data
        long_run = 0.0, 0.0
        if cycle is not None and cycle.has_shock:
            pd, r = map(np.array, credit_factor.of_a_typical_default(cycle))
            mean, sd = credit_factor.among_defaults(Shocks(np.zeros(()), np.ones(())), r, pd)
            long_run = float(mean), float(sd)
        return LGDFit(data, problem.priors, self.priors, long_run, *posterior)

    def _problem(self, workouts: Workouts, cycle: TransitionModel | None) -> Problem:
        if not isinstance(workouts, Workouts):
            raise InputError("Read the workouts with read_workouts first; it takes DataFrames too.")
        data, table = WorkoutData(workouts), dict(PRIORS)
        if cycle is not None and cycle.has_shock:
            months = month_of(workouts.default_day)
            data = WorkoutData(workouts, credit_factor.at_defaults(cycle, months))
            centred = table["loss_cycle"].prior.shifted(_frye_jacobs_loading(workouts, cycle))
            table = with_overrides(table, {"loss_cycle": centred} if centred else {})
        pooled = [f"{name}_{part}" for name in eq.BY_CLASS for part in ("mean", "spread")]
        used = {name: table[name] for name in table if name in (*data.common_parameters, *pooled)}
        return Problem(_model, _coordinates, data, with_overrides(used, self.priors), "lgd", True)


def _frye_jacobs_loading(workouts: Workouts, cycle: TransitionModel) -> float:
    """The `loss_cycle` at which a typical default's LGD rises as fast as Frye and Jacobs have
    it."""
    pd, r = credit_factor.of_a_typical_default(cycle)
    losses = workouts.lgd[workouts.status == CLOSED]
    loss = np.clip((losses.sum() + 0.5) / (len(losses) + 1), 0.05, 0.95)
    cure = ((workouts.status == CURED).sum() + 0.5) / ((workouts.status != OPEN).sum() + 1)
    rates = special.ndtr(special.ndtri(pd) * np.hypot(1, r) + r * np.array([0, 1]))
    lgds = frye_jacobs(rates, pd, loss * (1 - cure), r**2 / (1 + r**2))
    probits = special.ndtri(np.minimum(lgds / (1 - cure) / eq.LARGEST_MEAN_LOSS, 0.99))
    return round(float(probits[1] - probits[0]), 3)


# These import PyMC, which a fit needs only while its graph is not in the cache.


def _model(data: Any, priors: Any) -> pm.Model:
    from bayes_rt.lgd.model import workout_model

    return workout_model(data, priors)


def _coordinates(model: pm.Model, data: Any) -> Any:
    from bayes_rt.lgd.model import coordinates

    return coordinates(model, data)
