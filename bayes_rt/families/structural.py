"""Perederiy, "Sparse Structural Approach for Rating Transitions" (2017).

The paper's equations are in `ability_to_pay`. The default form adds PD calibration, discrepancy,
and, where the counts carry periods, the cycle.
"""

from __future__ import annotations

from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.errors import InputError
from bayes_rt.families import ability_to_pay as process
from bayes_rt.families import cycle, long_run, structural_inputs, thresholds
from bayes_rt.families.quadrature import normal_nodes
from bayes_rt.inference.backend import Builder, Derived, Draws, Inputs, Namespace, Tensor, Values
from bayes_rt.inference.convergence import Convergence
from bayes_rt.inference.family import Estimate
from bayes_rt.inference.nuts_family import NutsFamily
from bayes_rt.inference.observed import Condition, Observed
from bayes_rt.inference.priors import Parameter, Prior, log_normal
from bayes_rt.inference.random import dirichlet
from bayes_rt.inference.sample import Sample

Form = Literal["published", "calibrated", "discrepancy", "cycle"]
MIGRATIONS_ONLY = (
    "The macro adjustment of a0 moves migrations only, on the structural rows without discrepancy: "
    "the first year's PD, and so stage 1 ECL, are the same in every scenario."
)


class Structural(NutsFamily):
    """An autoregressive ability to pay, with Student-t returns, on annual transitions.

    Parameters
    ----------
    as_published, priors
        See `Family`.
    subintervals
        Spread each starting grade over this many PDs (appendix 2).
    link
        `logit` or `probit` for the link-function variant, with its scale (appendix 2).
    pd_intervals
        With continuous PDs, use only the grade in which each ends (equation 18).
    interval_above
        With continuous PDs, take an ending PD at or above this level as "this level or more".
    defaults_recorded
        False if defaulters were left out of the data: PDs then stay the scale's.
    """

    family: ClassVar[str] = "structural"
    takes_macro: ClassVar[bool] = True
    prior_names: ClassVar[tuple[str, ...]] = (
        *process.process_names("logit"),
        *long_run.PRIOR_NAMES,
        *cycle.PRIOR_NAMES,
    )

    subintervals: int = Field(default=1, ge=1, le=50)
    link: Literal["logit", "probit"] | None = None
    pd_intervals: bool = False
    interval_above: float | None = Field(default=None, gt=0, lt=1)
    defaults_recorded: bool = True

    def form(self, observed: Observed) -> Form:
        """Which of the additions apply to these data."""
        if self.as_published or not self.defaults_recorded:
            return "published"
        if observed.names or structural_inputs.has_pds(observed.data):
            return "calibrated"
        return "discrepancy" if observed.data.periods is None else "cycle"

    def has_shock(self, observed: Observed) -> bool:
        return self.form(observed) == "cycle"

    def default_priors(self, observed: Observed) -> dict[str, Parameter]:
        form, additions = self.form(observed), long_run.priors(observed.data)
        table = {
            "a0": Parameter(
                Prior("Normal", mu=1, sigma=0.75),
                "Drift of the ability to pay",
                -3,
                6,
                straight=True,
            ),
            "a1": Parameter(
                Prior("Beta", alpha=8, beta=2), "Its persistence", 0, 1.5, straight=True
            ),
            "df": Parameter(
                log_normal(3.5, 0.45), "Degrees of freedom of returns", *process.DF_RANGE
            ),
            **cycle.weight_prior(
                observed, 0.25, "Fall in a0 for one standard deviation of a driver"
            ),
        }
        if self.link:
            table["return_scale"] = Parameter(log_normal(0.5, 0.75), "Scale of returns", lower=0)
        if form != "published":
            table |= {"pd_shift": additions["pd_shift"]} if form == "calibrated" else additions
        return table | (cycle.priors(observed, noisy=True) if form == "cycle" else {})

    def inputs(self, observed: Observed) -> Inputs:
        data, form, by_period = observed.data, self.form(observed), bool(observed.names)
        if structural_inputs.has_pds(data):
            options = self.pd_intervals, self.interval_above
            inputs = structural_inputs.from_pds(data, self.link, by_period, *options)
        else:
            dense = form == "cycle"
            inputs = structural_inputs.from_counts(
                data, self.subintervals, self.link, by_period, dense
            )
        inputs |= Inputs({}, {"grade": data.scale.grades, "to": data.scale.outcomes})
        if form == "cycle":
            inputs |= long_run.inputs(data, True) | thresholds.inputs(observed, True, False)
        return inputs | cycle.driver_inputs(observed)

    def parameters(self, g: Builder) -> dict[str, Tensor]:
        d, xp = g.data, g.xp
        p = {name: g.prior(name) for name in process.process_names(self.link)[1:]}
        if "drivers" in d:
            p["a0_fall"] = (d["drivers"] * g.prior("weights", "driver")).sum(axis=1)
        p["points"] = self.points(p, d, xp)
        p["a0"] = g.prior("a0", below=None if self.link else self.wall(p, d, xp))
        if not g.has("concentration"):
            return p | ({"pd_shift": g.prior("pd_shift")} if g.has("pd_shift") else {})
        if not g.has("sensitivity"):
            return p | {name: g.prior(name) for name in long_run.PRIOR_NAMES}
        # The structural rows are those of an ordinary year. Were they the long run's, a huge r
        # without any shocks would sharpen each year's rows, and pass off a misfit as a cycle.
        r = thresholds.sensitivities(g, latent=True, monotone=False)
        ordinary = self.moves(p, d, xp) + 1e-9  # a grade above F(-a0) has no log otherwise
        rows = thresholds.over_the_cycle(ordinary, r["r_squared"], xp)
        share = rows[d["move_cell"]]
        matrix = long_run.matrix(g, xp.log(share / rows[d["stay_cell"]]), share)
        return thresholds.parameters(g, matrix, r, noisy=True)

    def points(self, p: Values, d: Values, xp: Namespace) -> Tensor:
        """The quantile of every PD in the data."""
        inner = d["quantiles"] if self.link else process.quantiles(d["series"], p["df"], xp)
        return xp.concatenate([inner, d["far"]])

    def wall(self, p: Values, d: Values, xp: Namespace) -> Tensor:
        """An observed move to a PD of F(e) or more needs a0 < -e, by equation 12."""
        e = process.quantiles(d["wall_series"], p["df"], xp) - d["no_wall"]
        return (p["a0_fall"] - e).min() if "a0_fall" in p else -e.sum()  # of one element

    def moves(self, p: Values, d: Values, xp: Namespace) -> Tensor:
        """The probability of each move in the data, given survival."""
        q, low, high = (p["points"][d[name]] for name in ("start", "low", "high"))
        chance = process.move(q, low, high, _in_period(p, d["move_period"]), xp)
        if self.subintervals > 1:
            chance = chance.reshape((-1, self.subintervals)).sum(axis=1)
        return chance / d["move_survival"]

    def log_likelihood(self, p: Values, d: Values, xp: Namespace) -> Tensor:
        if "effect" in p:
            return cycle.count_log_likelihood(thresholds.cells(p, d, xp), p, d, xp)
        moves, lost, kept = self.moves(p, d, xp), d["defaults"], d["survivors"]
        if "concentration" in p:  # Dirichlet-multinomial survivors, beta-binomial defaults
            a, b = _default_shapes(p["pd_shift"] + d["logit_pd"], p["pd_spread"], xp)
            return (
                xp.log_rising(p["concentration"] * moves, d["move_count"]).sum()
                - xp.log_rising(p["concentration"] * xp.ones_like(kept), kept).sum()
                + (xp.log_rising(a, lost) + xp.log_rising(b, kept)).sum()
                - xp.log_rising(a + b, lost + kept).sum()
            )
        total = (d["move_count"] * xp.log(moves)).sum()  # equation 26
        if "pair_end" in d:
            q, e = p["points"][d["pair_start"]], p["points"][d["pair_end"]]
            density = process.log_density(q, e, _in_period(p, d["pair_period"]), d["one"], xp)
            total += (d["pair_count"] * density).sum()
        if "pd_shift" in p:
            logit = p["pd_shift"] + d["logit_pd"]
            total += (lost * logit - (lost + kept) * xp.softplus(logit)).sum()
        return total

    def derived(
        self, draws: Draws, observed: Observed, rng: np.random.Generator, seen: bool
    ) -> Derived:
        scale, form = observed.data.scale, self.form(observed)
        assert scale.pd is not None
        values: Derived = {
            name: (value, ("grade",) * (value.ndim - 1))
            for name, value in process.properties(draws, scale.pd, self.link).items()
        }
        if observed.names:
            values["a0_fall"] = (draws["weights"] * cycle.directions(observed), ("driver",))
        if form == "cycle":
            values |= cycle.derived(draws, observed, latent=True)
        if form == "discrepancy":  # the rows that were integrated out, by conjugacy
            n = observed.data.pooled * seen
            rows = process.survivor_rows(draws, scale, self.subintervals, self.link)
            rows = dirichlet(draws["concentration"][:, None, None] * rows + n[:, :-1], rng)
            logit = draws["pd_shift"][:, None] + special.logit(scale.pd)
            a, b = _default_shapes(logit, draws["pd_spread"][:, None], np)
            pd = rng.beta(a + n[:, -1], b + n[:, :-1].sum(1))
            values["matrix"] = (_joined(rows, pd), ("grade", "to"))
        return values

    def matrices(self, draws: Draws, observed: Observed, condition: Condition) -> Array:
        if "matrix" in draws and condition.scale is None and condition.downgrade_rate is None:
            if not self.has_shock(observed):
                return draws["matrix"]
            return thresholds.matrices(draws, observed, condition, latent=True)

        def one_year_pd(pd: Array | None) -> Array:
            if "matrix" in draws and condition.scale is None:
                return draws["matrix"][..., -1]
            shift = draws.get("pd_shift", np.zeros(len(draws["a0"])))[:, None]
            return np.where(shift == 0, np.asarray(pd), special.expit(special.logit(pd) + shift))

        def at(a0: Array) -> Array:
            scale = condition.scale or fitted
            rows = process.survivor_rows({**draws, "a0": a0}, scale, self.subintervals, self.link)
            return _joined(rows, one_year_pd(scale.pd))

        fitted, a0 = observed.data.scale, draws["a0"]
        if condition.downgrade_rate is not None:
            mix = observed.data.pooled.sum(1) / observed.data.pooled.sum()
            pd, rate = one_year_pd(fitted.pd), condition.downgrade_rate
            return at(
                process.a0_for_downgrade_rate(
                    draws, fitted, self.subintervals, self.link, pd, mix, rate
                )
            )
        if not observed.names:
            return at(a0)
        weights = draws["weights"] * cycle.directions(observed)
        if condition.drivers is not None:
            return at(a0 - weights @ condition.drivers)
        spread = (weights @ observed.drivers.T).std(1)  # through the cycle: over a normal index
        return np.sum([w * at(a0 - z * spread) for z, w in normal_nodes(spread.max())], axis=0)

    def convergence_of(self, sample: Sample) -> Convergence:
        """Without a cycle the matrix is drawn exactly, given the parameters, and needs no check."""
        exact = () if "sensitivity" in sample.values else ("matrix",)
        sampled = {name: v for name, v in sample.values.items() if name not in exact}
        return super().convergence_of(replace(sample, values=sampled))

    def maximum_likelihood(self, observed: Observed) -> Estimate:
        from bayes_rt.families.structural_ml import estimate

        return estimate(self.model_copy(update={"as_published": True}), observed)

    def graph_options(self) -> object:
        return [self.subintervals, self.link is None]

    def check_condition(self, condition: Condition) -> None:
        if condition.scale is not None:
            process.check_scale(condition.scale)

    def validate_data(self, observed: Observed) -> None:
        data = observed.data
        if data.period != "year":
            raise InputError(
                f"The structural model needs annual transitions, not those of a {data.period}: the "
                'scale\'s PDs are for one year. Count with period = "year", or use another model.'
            )
        process.check_scale(data.scale)
        continuous = structural_inputs.has_pds(data)
        if continuous and self.subintervals > 1:
            raise InputError(
                "subintervals apply to grades, and these PDs are continuous. Remove it."
            )
        if not continuous and (self.pd_intervals or self.interval_above):
            raise InputError("pd_intervals and interval_above need continuous PDs. Remove them.")
        if self.pd_intervals and self.interval_above:
            raise InputError("Set pd_intervals or interval_above, not both.")
        if not self.defaults_recorded and data.pooled[:, -1].any():
            raise InputError("defaults_recorded is false, but the data hold defaults. Remove it.")

    def parameter_table(self, observed: Observed) -> dict[str, Parameter]:
        table = super().parameter_table(observed)
        highest = structural_inputs.highest_pd(
            observed.data, self.pd_intervals, self.interval_above
        )
        if self.link or highest == 0:
            return table
        # The wall moves with df. Keep df to where it leaves room for the prior on a0.
        df = np.geomspace(float(table["df"].bounds[0]), float(table["df"].bounds[1]), 2000)
        room = -special.stdtrit(df, highest) > table["a0"].bounds[0]
        if not room.all() and room.any():
            table["df"] = replace(table["df"], lower=df[room].min(), upper=df[room].max())
        if not room.any() or table["df"].mass < 1e-6:
            raise InputError(
                f"The data hold a move to a PD of {highest:.2%} or more, but no survivor has a PD "
                "above F(-a0), and the priors on a0 and df allow no F(-a0) that high. "
                "Let the prior on a0 reach lower."
            )
        return table

    def remarks(self, draws: Draws, observed: Observed) -> list[str]:
        data, found = observed.data, cycle.sign_remarks(observed)
        if observed.names:
            found.append(MIGRATIONS_ONLY)
        if not (self.defaults_recorded or self.as_published):
            found.append(
                "Without recorded defaults the model is as published: its PDs are the scale's, "
                "it has no discrepancy or cycle, and its bands are too narrow on real data."
            )
        if structural_inputs.has_pds(data) and not (self.link or self.pd_intervals):
            found += structural_inputs.pinning_record(data, draws, self.interval_above)
        expected = data.pooled.sum(1) @ np.asarray(data.scale.pd)
        if self.form(observed) != "published" and expected > 3 and not data.pooled[:, -1].any():
            found.append(
                f"The data hold no default where the scale expects {expected:.1f}, so the PDs were "
                "shifted down. If defaulters were left out, set defaults_recorded = false."
            )
        return found


def _in_period(p: Values, period: Tensor) -> Values:
    """The paper's macro adjustment: a0 follows the drivers."""
    return {**p, "a0": p["a0"] - p["a0_fall"][period]} if "a0_fall" in p else p


def _default_shapes(logit: Tensor, spread: Tensor, xp: Namespace) -> tuple[Tensor, Tensor]:
    """A beta distribution with the given mean and, for small PDs, relative error `spread`."""
    return xp.ones_like(logit) / spread**2, xp.exp(-logit) / spread**2


def _joined(survivors: Array, pd: Array) -> Array:
    return np.concatenate([survivors * (1 - pd[..., None]), pd[..., None]], axis=-1)
