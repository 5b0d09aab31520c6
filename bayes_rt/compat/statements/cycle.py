"""The credit cycle: factors that each period's obligors share, and noise by grade and period.

A factor is s = (Xw + e) / sqrt(1 + var(Xw)), for standardised drivers X and a standard normal
shock e. That is Yang and Du's equation 2.4, lambda ci + sqrt(1 - lambda^2) e, with free weights in
place of a unit vector, whose length would not be identified. Here higher is worse.

Migrations outnumber defaults, so one factor for both would be the migrations', and would leave the
defaults' tail too thin. Default therefore has a factor of its own, with a correlated shock.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from bayes_rt.compat.statements import borrowing
from bayes_rt.compat.statements.backend import Inputs, Namespace, Tensor, Values
from bayes_rt.compat.statements.laws import Law, Multinomial, Split
from bayes_rt.compat.statements.statement import Builder
from bayes_rt.data.arrays import Array
from bayes_rt.data.observed import Observed
from bayes_rt.inference.parameters import Parameter, Prior, log_normal
from bayes_rt.transitions.borrowing import shock_sd
from bayes_rt.transitions.centres import Centre

TYPICAL_NOISE = 300.0  # the Dirichlet concentration of a grade's row in one year
DEFAULT_NOISE = 0.1  # the standard deviation of the probit of a grade's PD in one period
_LASTING = 0.85  # a shock that persists more could not be told from the long run's level
PRIOR_NAMES = (
    *("sensitivity", "sensitivity_spread", "noise_concentration", "noise_spread", "weights"),
    *("persistence", "migration_sensitivity", "shock_correlation", "weight_ratio", "default_noise"),
    "default_noise_spread",
)


class Factor(NamedTuple):
    """The typical sensitivity to a factor, and s in each period. Default's own has its `noise`."""

    typical: Tensor
    s: Tensor
    noise: Tensor = None


class Noise(NamedTuple):
    """Dirichlet concentrations by grade: of the row, and if it is apart, of default or survival."""

    row: Tensor = None
    default: Tensor = None

    def law_apart(self, two: Tensor, survivors: Tensor, d: Values, xp: Namespace) -> Law:
        """Of the counts, around the chances of survival and default, and the survivors' rows."""
        within = xp.concatenate([survivors, xp.ones_like(survivors[..., :1])], axis=-1)
        return Split(d["is_default"], Multinomial(two, self.default), Multinomial(within, self.row))


@dataclass(frozen=True)
class Cycle:
    """Which parts a model has.

    They are a latent `shock`, which may be `persistent`; `macro` drivers; `noise`; default's factor
    `apart` from the migrations'; and values `borrowed` from a reference.
    """

    shock: bool
    macro: bool
    noise: bool
    persistent: bool = False
    apart: bool = False
    borrowed: bool = False

    def factors(self, g: Builder, seen: Values) -> tuple[Factor, Factor]:
        """That of defaults, and that of migrations. Unless they are `apart`, these are the same.

        `seen` is for the sampler alone: see `_follow`.
        """
        d, xp, typical = g.data, g.xp, g.prior("sensitivity")
        if not self.shock:
            return (self._index_alone(g, typical),) * 2
        weights = None
        if self.macro:
            weights = borrowing.weights(g) if self.borrowed else g.prior("weights", "driver")
        # e[t] = phi e[t - 1] + sqrt(1 - phi^2) u[t], where phi is the persistence over the gap.
        phi = xp.exp(xp.log(g.prior("persistence")) * d["gap"]) if self.persistent else None
        known, known_to_moves, sd = 0.0, 0.0, 1.0
        noise = _default_noise(g) if self.apart else None
        if self.borrowed:
            sharing = g.prior("shock_sharing")
            known = sharing * d["reference_shock"]
            known_to_moves = sharing * d["reference_migration_shock"]
            sd = shock_sd(sharing, d["reference_shock_variance"])

        def factor(
            names: tuple[str, str], r: Tensor, w: Tensor, mean: Tensor, sd: Tensor
        ) -> tuple[Factor, Tensor]:
            """With the shock. The data fix r s far better than either, so that is sampled."""
            index, unit = 0.0, r
            if self.macro:
                index = (d["drivers"] * w).sum(axis=1)
                unit = r / xp.sqrt(1 + ((d["long_run_drivers"] * w).sum(axis=1) ** 2).mean())
            centre = unit * (index + mean)
            g.guess(lambda: _follow(names[0], centre, seen[names[0]], noise, g))
            effect = g.normal(names[0], centre, unit * sd, "period", carry=phi)
            shock = g.report(names[1], effect / unit - index, "period")
            return Factor(r, g.report(names[0], effect, "period") / r), shock

        if not self.apart:
            return (factor(("period_effect", "shock"), typical, weights, known, sd)[0],) * 2
        names, r = ("period_effect", "migration_shock"), g.prior("migration_sensitivity")
        migration, shock = factor(names, r, weights, known_to_moves, sd)
        rho = g.prior("shock_correlation")
        # Default's shock is rho times the migrations', plus sqrt(1 - rho^2) times one of its own.
        mean, sd = known + rho * (shock - known_to_moves), sd * xp.sqrt(1 - rho**2)
        weights = weights * g.prior("weight_ratio", "driver") if self.macro else None
        default = factor(("default_effect", "shock"), typical, weights, mean, sd)[0]
        return default._replace(noise=noise), migration

    def _index_alone(self, g: Builder, typical: Tensor) -> Factor:
        """Without a shock, s is the credit index ci, and the sensitivity is that to the index."""
        weights = g.prior("weights", "driver", times=typical)
        effect = (g.data["drivers"] * (typical * weights)).sum(axis=1)
        typical = g.xp.sqrt((effect**2).mean())
        return Factor(typical, g.report("period_effect", effect, "period") / typical)

    def noise_around(self, g: Builder, default_noise: Tensor) -> Noise:
        """Each grade's row in each period is Dirichlet around what the factors give."""
        if not self.noise:
            return Noise()
        typical = g.xp.log(g.prior("noise_concentration"))
        logs = g.normal("log_concentration", typical, g.prior("noise_spread"), "grade")
        row = g.report("grade_concentration", g.xp.exp(logs), "grade")
        g.guess(lambda: _follow_noise(row, g.data))
        if not self.apart:
            return Noise(row)
        default = g.data["default_size"] / default_noise**2
        return Noise(row, g.report("default_concentration", default, "grade"))

    def priors(self, observed: Observed, by_grade: bool = True) -> dict[str, Parameter]:
        years = observed.data.years

        def positive(median: float, sigma: float, meaning: str) -> Parameter:
            return Parameter(log_normal(median, sigma), meaning, lower=0)

        typical = Prior("LogNormal", mu=-1.5, sigma=0.7)
        table = {
            "sensitivity": Parameter(typical, "Typical sensitivity r to the cycle", lower=0),
            **weight_prior(observed, 1, "Each standardised driver's weight against the shock's"),
        }
        if by_grade:
            table["sensitivity_spread"] = positive(
                0.3, 0.5, "How far log sensitivities differ between grades"
            )
        if self.noise:
            table["noise_concentration"] = positive(
                TYPICAL_NOISE / years,
                1.25,
                "How closely a grade's row in one period follows the factor, in obligors",
            )
            table["noise_spread"] = positive(
                0.75, 0.4, "How far the log of that differs between grades"
            )
        if self.persistent:
            table["persistence"] = Parameter(
                Prior("Beta", alpha=2, beta=3),
                "The correlation of shocks a year apart",
                0,
                _LASTING,
            )
        if self.apart:
            table |= {
                "sensitivity": positive(0.3, 0.4, "Typical sensitivity r of defaults to the cycle"),
                "migration_sensitivity": positive(0.2, 0.7, "The same, of migrations"),
                "shock_correlation": Parameter(
                    Prior("Beta", alpha=4, beta=2), "Of default and migration shocks", -1, 1
                ),
                "default_noise": positive(
                    DEFAULT_NOISE, 0.5, "Noise in the probit of one grade's PD in one period"
                ),
                "default_noise_spread": positive(
                    0.3, 0.5, "How far the log of that differs between grades"
                ),
            }
        if self.apart and self.macro:
            table["weight_ratio"] = positive(
                1, 0.4, "Each driver's weight for defaults, over that for migrations"
            )
        return table

    def inputs(self, observed: Observed) -> Inputs:
        data, k = observed.data, len(observed.data.scale)
        gaps = np.r_[1e4, np.diff(data.numbers) * data.years]  # in years; the first has no past
        # A beta's concentration for a noise of 1 in the probit. It is taken at the prior's PDs: at
        # the fitted ones, a misfit of the noise would be mended by moving the long-run PDs.
        pds = Centre.of(data.scale, data.years).pds
        size = pds * (1 - pds) * 2 * np.pi * np.exp(special.ndtri(pds) ** 2)
        arrays = {"gap": gaps, "is_default": np.eye(k + 1)[k], "default_size": size}
        return driver_inputs(observed) | Inputs(arrays)


def _default_noise(g: Builder) -> Tensor:
    """Each grade's."""
    typical, spread = g.xp.log(g.prior("default_noise")), g.prior("default_noise_spread")
    return g.xp.exp(g.normal("log_default_noise", typical, spread, "grade"))


def _follow(name: str, centre: Tensor, seen: Tensor, noise: Tensor, g: Builder) -> Values:
    """The rough estimate of the periods' effects, which changes no posterior.

    The data tell the effects on the grades that hold most obligors, whose log sensitivity is `seen`
    above the typical one. They do not tell the level, for which the matrix can make up.
    """
    d, times = g.data, g.xp.exp(seen)
    precision, share = d[f"{name}_precision"], d["move_share"]
    if name == "default_effect":
        told, share = d["default_information"], d["default_share"]
        precision = (told / (1 + told * noise**2)).sum(axis=1)
    guess = d[f"{name}_guess"] / times + (share * centre).sum()
    return {f"{name}_guess": guess, f"{name}_precision": precision * times**2}


def _follow_noise(concentration: Tensor, d: Values) -> Values:
    """Likewise: the less noise there is, the more a large row tells of the matrix."""
    obligors = (d["row_size"] / (1 + d["row_size"] / concentration)).sum(axis=0)
    return {"log_odds_precision": d["move_information"] * obligors[d["move_row"]]}


def grade_differences(g: Builder, spread: Tensor, monotone: bool, name: str = "steps") -> Tensor:
    """Logs of the sensitivities over the typical one. See `grade_design`."""
    steps = (
        spread * g.half_normal(name, "step") if monotone else g.normal(name, 0.0, spread, "step")
    )
    return (g.data["design"] * steps).sum(axis=1)


def weight_prior(observed: Observed, sigma: float, meaning: str) -> dict[str, Parameter]:
    if not observed.names:
        return {}
    lower = np.where(observed.signs != 0, 0.0, -20.0)
    return {"weights": Parameter(Prior("Normal", mu=0, sigma=sigma), meaning, lower, 20.0)}


def directions(observed: Observed) -> Array:
    """Drivers expected to improve credit are turned round, so that signed weights are positive."""
    return np.where(observed.signs < 0, -1.0, 1.0)


def driver_inputs(observed: Observed) -> Inputs:
    if not observed.names:
        return Inputs()
    turn = directions(observed)
    arrays = {"drivers": observed.drivers * turn, "long_run_drivers": observed.long_run * turn}
    return Inputs(arrays, {"driver": observed.names})


def grade_design(k: int, order: int) -> Array:
    """Maps standard steps to log sensitivities with mean 0. Shape (grade, grade - 1).

    `order` 0 pools the grades. +1 or -1 makes them rise or fall with the grade, given half-normal
    steps, over a like range.
    """
    if k < 2 or order == 0:
        return linalg.helmert(k).T if k > 1 else np.zeros((k, 0))
    ladder = np.tri(k, k - 1, -1)
    return order * (ladder - ladder.mean(0)) * 3 / (k - 1)
