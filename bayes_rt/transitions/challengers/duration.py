"""Lando and Skodeberg, "Analyzing rating transitions and rating drift with continuous
observations" (2002): ratings as a Markov chain in continuous time.

An obligor of grade i moves to j at the rate q[i, j] a year. With N[i, j] such moves in R[i] years
at risk, the likelihood is q^N exp(-q R) for each cell, so gamma priors are conjugate. The matrix
for t years is the exponential of t times the generator: q, with each row's sum taken off its
diagonal.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
import scipy
import xarray as xr
from pydantic import Field

from bayes_rt.data.arrays import Array
from bayes_rt.data.observed import Observed
from bayes_rt.data.sample import Draws, Sample
from bayes_rt.data.scale import Scale
from bayes_rt.engine.functions import TINY
from bayes_rt.engine.sampler import Sampler
from bayes_rt.errors import InputError, count_of, listing
from bayes_rt.inference.traces import Replayed
from bayes_rt.transitions.centres import Centre, one_year_pds
from bayes_rt.transitions.challengers.matrix_family import DIMS, MatrixFamily, sample_of
from bayes_rt.transitions.specification import Estimate

if TYPE_CHECKING:
    import pymc as pm

Seed = np.random.Generator | int | None
_INSTANT = 1 / 3600  # of a year; too short for two moves
_RARE, _MOST = 0.05, 40  # a year; and times the weight


class Duration(MatrixFamily):
    """The duration model of Lando and Skodeberg: moves divided by the time spent in each grade.

    It uses the date of every rating action, so it needs a history of events. A grade without
    defaults still gets a PD, through its downgrades. The model needs no sampler, has no credit
    cycle and takes no macro drivers.

    Parameters
    ----------
    weight
        How much the prior counts, in years at risk; for rare moves, up to 40 times that. The prior
        has the scale's PDs, and moves that become rarer with their size.
    segments
        Whether the data's segments are fitted as one (`pooled`) or each alone (`separate`).
    as_published, priors
        Every model takes these. This one has only one form, and no named priors.

    Examples
    --------
    This example runs in the folder that `bayes-rt init` writes.

    >>> import bayes_rt as brt
    >>> scale = brt.read_scale("data/synthetic_scale.csv")
    >>> data = brt.read_history("data/synthetic_history.csv", scale, kind="events")
    >>> brt.Duration().fit(data, seed=1).matrix.shape
    (4000, 7, 8)
    """

    family: ClassVar[str] = "duration"
    is_conjugate: ClassVar[bool] = True

    weight: float = Field(default=5, gt=0)

    def prior_data(self, scale: Scale) -> tuple[Array, Array]:
        """Return the shape and the rate of each gamma prior on `scale`: moves, and years at risk.

        A gamma of far less than one move is a spike at 0, whose band misses the rate of any move
        that was not seen. So a rare move has more years, up to a limit.
        """
        rates = Centre.of(scale, _INSTANT).matrix / _INSTANT
        years = self.weight * np.clip(_RARE / rates, 1, _MOST)
        return rates * years * _is_move(len(scale)), years

    def _drawn(self, observed: Observed, seen: bool, shape: tuple[int, int], seed: Seed) -> Sample:
        (moves, years), (alpha, beta) = totals(observed), self.prior_data(observed.data.scale)
        alpha, beta = (alpha + moves, beta + years) if seen else (alpha, beta)
        gammas = np.random.default_rng(seed).standard_gamma(alpha, (*shape, *alpha.shape))
        return _sample(gammas / beta, observed)

    def draw_prior(self, observed: Observed, size: int, rng: np.random.Generator) -> Sample:
        return self._drawn(observed, False, (1, size), rng)

    def draw_posterior(self, observed: Observed, sampler: Sampler, progress: bool) -> Sample:
        return self._drawn(observed, True, (sampler.chains, sampler.draws or 0), sampler.seed)

    def maximum_likelihood(self, observed: Observed) -> Estimate:
        (moves, years), grades = totals(observed), np.array(observed.data.scale.grades)
        empty = years[:, 0] == 0
        q = generator(moves / np.where(years > 0, years, 1))
        matrix = matrix_of(q, observed.data.years)
        q[empty], matrix[empty] = np.nan, np.nan
        note = (
            f"No estimate exists for {listing(grades[empty].tolist())}: no obligor spent any time "
            "at risk there."
        )
        return Estimate({"generator": q}, matrix, (note,) * bool(empty.any()))

    def log_prior(self, draws: Draws, observed: Observed) -> Array:
        """Return the log prior of the log rates, of which a multiple is a change of weight."""
        rates, (alpha, beta) = _rates(draws["generator"]), self.prior_data(observed.data.scale)
        return (alpha * np.log(rates + TINY) - beta * rates).sum((1, 2))

    def with_pd_level(self, observed: Observed, factor: float) -> tuple[Self, Observed]:
        pds = one_year_pds(observed.data.scale)
        scale = Scale(observed.data.scale.grades, factor * pds / (1 - pds + factor * pds))
        return self, replace(observed, data=replace(observed.data, scale=scale))

    def describe_prior(self) -> tuple[str, bool]:
        words = (
            "Gamma around rates that fall with the size of the move, worth "
            f"{count_of(self.weight, 'year')} or more"
        )
        return words, "weight" in self.model_dump(exclude_defaults=True)

    def graph(self, observed: Observed) -> pm.Model:
        import pymc as pm

        scale, (moves, years) = observed.data.scale, totals(observed)
        is_move, (alpha, beta) = _is_move(len(scale)), self.prior_data(scale)
        alpha = np.where(is_move, alpha, 1)  # the diagonal is not used
        with pm.Model(coords={"grade": scale.grades, "to": scale.outcomes}) as model:
            pm.Data("checksum", np.hstack([alpha, years]))
            rates = pm.Gamma("rates", alpha, beta, dims=DIMS)
            pm.Poisson("counts", rates * years * is_move + TINY, observed=moves, dims=DIMS)
        return model

    def completed(self, sample: Sample, observed: Observed, seed: int) -> Sample:
        own, added = _sample(sample.values["rates"], observed), sample.without("rates")
        return replace(
            added, values={**own.values, **added.values}, dims={**own.dims, **added.dims}
        )

    def replayed(self, sample: Sample, observed: Observed, rng: np.random.Generator) -> Replayed:
        (moves, years), q = totals(observed), sample.to_dataset()["generator"]
        rates = _rates(q.values)
        unused = rng.exponential(1 / self.weight, q.shape) * ~_is_move(len(moves))
        return Replayed(
            {"rates": q.copy(data=rates + unused)},
            xr.DataArray(moves, {dim: q[dim] for dim in DIMS}, DIMS),
            scipy.stats.poisson.logpmf(moves, rates * years).sum(-1),
            rng.poisson(rates * years),
        )

    def validate_data(self, observed: Observed) -> None:
        if observed.data.durations is None:
            raise InputError(
                "The duration model needs the date of each rating action. Snapshots and counts "
                "show neither when obligors moved, nor their moves in between. Give a history of "
                'events (kind = "events"), or use the cohort model.'
            )

    def warnings(self, draws: Draws, observed: Observed) -> list[str]:
        data = observed.data
        assert data.durations is not None
        found = [*data.durations.warnings]
        if data.withdrawn == "stay" and data.left.any():
            found.append(
                "The duration model counts an obligor whose rating is withdrawn as at risk until "
                'it leaves. The setting withdrawn = "stay" applies only to the counts that the '
                "model is checked against."
            )
        pds = draws["matrix"][..., -1]
        thin = np.quantile(pds, 0.95, axis=0) < pds.mean(0)
        if names := np.array(data.scale.grades)[thin].tolist():
            found.append(
                f"For {listing(names)}, the data show no way to default, and the prior allows "
                "next to none. The band on the one-period PD is therefore no upper bound on the "
                "true PD. Use a model that lets grades learn from each other, such as the Merton "
                "model, or the Pluto-Tasche bound."
            )
        return found


def totals(observed: Observed) -> tuple[Array, Array]:
    """N, of shape (grade, grade + 1); and R, as a column."""
    durations = observed.data.durations
    assert durations is not None
    return durations.moves.sum(0), durations.years.sum(0)[:, None]


def generator(rates: Array) -> Array:
    """Without default's own row, which is zero. The diagonal of `rates` is not used."""
    rates = _rates(rates)
    return rates - rates.sum(-1, keepdims=True) * ~_is_move(rates.shape[-2])


def matrix_of(generator: Array, years: float) -> Array:
    square = np.concatenate([generator, np.zeros_like(generator[..., :1, :])], axis=-2)
    return np.maximum(
        scipy.linalg.expm(years * square)[..., :-1, :], 0
    )  # only rounding falls below


def _is_move(k: int) -> Array:
    return ~np.eye(k, k + 1, dtype=bool)


def _rates(generator: Array) -> Array:
    return generator * _is_move(generator.shape[-2])


def _sample(rates: Array, observed: Observed) -> Sample:
    q = generator(rates)
    found = sample_of(matrix_of(q, observed.data.years), observed.data.scale)
    return found.extended({"generator": (q.reshape(-1, *q.shape[2:]), DIMS)})
