"""Each loan's LGD in each scenario, period and draw, without an array of loans by draws.

A loan's LGD is its `own` value, which is a posterior mean, times a factor that it shares with the
other loans of its `pool`. The factor varies by draw, and with the credit factor of each period.
"""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Final, Literal, Self, get_args

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.errors import ConvergenceWarning, InputError, warn
from bayes_rt.lgd.fit import LGDFit
from bayes_rt.lgd.frye_jacobs import averaged
from bayes_rt.projection.credit_factor import CreditFactor
from bayes_rt.projection.protocol import FittedModel
from bayes_rt.projection.survival import Survival

FRYE_JACOBS: Final = "frye-jacobs"
Tape = Literal["replace", "scale"]


@dataclass(frozen=True)
class LossModel:
    """See `ecl`."""

    lgd: LGDFit | Literal["frye-jacobs"]
    tape: Tape = "replace"

    @classmethod
    def of(cls, lgd: Any, tape: Tape) -> LossModel | None:
        if tape not in get_args(Tape):
            raise InputError(f"tape must be 'replace' or 'scale', not '{tape}'.")
        if not (
            lgd is None or isinstance(lgd, LGDFit) or (isinstance(lgd, str) and lgd == FRYE_JACOBS)
        ):
            raise InputError(
                "lgd must be a fit from LGDModel().fit, or 'frye-jacobs'. For a fixed LGD, give "
                "lgd to read_loans."
            )
        for caveat in lgd.caveats if isinstance(lgd, LGDFit) else ():
            warn(caveat, ConvergenceWarning)
        return None if lgd is None else cls(lgd if isinstance(lgd, LGDFit) else FRYE_JACOBS, tape)


def with_draws_for(fit: FittedModel, model: LossModel | None) -> FittedModel:
    """A few given matrices are repeated, so that the LGDs' uncertainty has draws to show in."""
    has_draws = model is not None and isinstance(model.lgd, LGDFit)
    return fit.for_prediction() if has_draws and fit.size < 10 else fit


class Severity:
    """LGDs that are exact, and the same in every period. `own` is by scenario."""

    is_exact, moves_with_cycle = True, False

    def __init__(self, own: Mapping[str, Array]) -> None:
        self.own = dict(own)
        self.pool = np.zeros(len(next(iter(own.values()))), dtype=np.int32)
        self.notes: list[str] = []

    def factor(self, scenario: str, pool: int, credit: CreditFactor | None) -> Array:
        """Shape (period or 1, draw or 1)."""
        return np.ones((1, 1))

    def scatter(
        self, scenario: str, pool: int, s: Array, draw: Array, rng: np.random.Generator
    ) -> Array:
        """Single defaults' losses over their expected ones, in these draws and at these s."""
        return np.ones(len(draw))

    def variation(self, scenario: str, pool: int) -> float:
        """The variance of `scatter`."""
        return 0

    def in_default(self, scenario: str, at: Array) -> tuple[Array, Array]:
        """For loans in default: each one's row, and the factors, of shape (row, draw or 1)."""
        return np.zeros(len(at), dtype=int), np.ones((1, 1))

    def realised_in_default(
        self, scenario: str, at: Array, expected: Array, rng: np.random.Generator
    ) -> Array:
        """What those loans lose together in each draw, given each one's `expected` loss."""
        return np.array(expected.sum())

    def on_draws(self, draws: Array) -> Self:
        """For a fit whose draws stand in the places of these."""
        return copy.copy(self)


class FryeJacobs(Severity):
    """The tape's LGDs, moved with each period's default rate. A pool is an LGD, rounded."""

    is_exact, moves_with_cycle = False, True
    _LEVELS = np.r_[1:10, 10:100:5, 96:101] / 100

    def __init__(self, own: Mapping[str, Array], lgd: Array) -> None:
        super().__init__(own)
        edges = (self._LEVELS[1:] + self._LEVELS[:-1]) / 2
        self.pool = edges.searchsorted(lgd).astype(np.int32)
        self.notes.append(
            "The tape's LGDs move with the cycle, by the function of Frye and Jacobs."
        )

    def factor(self, scenario: str, pool: int, credit: CreditFactor | None) -> Array:
        assert credit is not None
        lgd, (pd, long_run) = (
            self._LEVELS[pool],
            (np.clip(p, 1e-12, 1 - 1e-12) for p in (credit.pd, credit.long_run_pd)),
        )
        spread = credit.sensitivity * credit.sd
        return averaged(pd, long_run, lgd, credit.asset_correlation, spread) / lgd


class LossCurves:
    """For one grade in one scenario: what a unit of exposure and of own LGD loses in each month.

    `shared` is each draw's multiplier on all LGDs. Arrays have the shape (month, draw).
    """

    def __init__(
        self, severity: Severity, scenario: str, survival: Survival, grade: int, shared: Array
    ) -> None:
        self.severity, self.scenario, self.survival = severity, scenario, survival
        self.cumulative_pd, self.shared = survival.curve(grade), shared
        self.credit = survival.credit_factor(grade) if severity.moves_with_cycle else None
        self.steps = survival.step_of(np.arange(survival.months))  # of each month

    @cached_property
    def defaults(self) -> Array:
        """The marginal PDs."""
        return np.diff(self.cumulative_pd, axis=0)

    @cached_property
    def mean_defaults(self) -> Array:
        return self.defaults.mean(1)

    def by_step(self, pool: int) -> Array:
        """The factor on a loan's own LGD. Shape (step, draw)."""
        factor = self.severity.factor(self.scenario, pool, self.credit) * self.shared
        return np.broadcast_to(factor, (self.steps[-1] + 1, len(self.shared)))

    def of(self, pool: int) -> Array:
        if self.severity.is_exact:
            return self.defaults * self.shared
        return self.defaults * self.by_step(pool)[self.steps]

    def mean_of(self, pool: int) -> Array:
        """The mean of `of` over the draws. Shape (month,)."""
        factor, firsts = self.by_step(pool), np.flatnonzero(np.diff(self.steps)) + 1
        each = zip(np.split(self.defaults, firsts), factor, strict=True)
        return np.concatenate([defaults @ own for defaults, own in each]) / factor.shape[1]

    def of_a_mix(self, sizes: Array) -> Array:
        """`of`, averaged over the pools with these weights."""
        if self.severity.is_exact:
            return self.of(0)
        factor = sum(sizes[pool] * self.by_step(pool) for pool in np.flatnonzero(sizes).tolist())
        return self.defaults * (factor / sizes.sum())[self.steps]
