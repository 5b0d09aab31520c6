"""Expected credit loss, with bands."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np
import pandas as pd
import xarray as xr

from bayes_rt.cores import in_threads
from bayes_rt.data.arrays import Array
from bayes_rt.data.bands import BAND, band, band_table
from bayes_rt.data.loans import Loans
from bayes_rt.data.macro import Scenario
from bayes_rt.data.magnitudes import require_computable
from bayes_rt.data.streams import Stream
from bayes_rt.errors import InputError, listing, warn
from bayes_rt.inference.parameters import Prior
from bayes_rt.lgd.fit import LGDFit
from bayes_rt.losses import (
    assumptions,
    by_loan,
    cecl,
    disclosures,
    ledger,
    restaging,
    sensitivities,
    valuation,
)
from bayes_rt.losses.basis import Basis, set_against
from bayes_rt.losses.month_end import MonthEnd
from bayes_rt.losses.overlays import Overlay
from bayes_rt.losses.portfolio import Portfolio
from bayes_rt.losses.realised import realised_loss
from bayes_rt.losses.sensitivities import THRESHOLDS
from bayes_rt.losses.severity import LossModel, Tape, with_draws_for
from bayes_rt.losses.staging import Staging
from bayes_rt.losses.worked import worked_example
from bayes_rt.projection import paths
from bayes_rt.projection.curves import warn_if_unconverged
from bayes_rt.projection.protocol import FittedModel
from bayes_rt.readers.tape.buckets import on_buckets

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIXED_LGD = "LGDs and exposures are taken as exact: their uncertainty is not in the bands."
_OVERFLOW_REMEDY = "Check the amounts, any negative eir, lgd_factor and the scenarios' values."


def ecl(
    fit: FittedModel,
    loans: Loans,
    scenarios: Mapping[str, Scenario] | None = None,
    *,
    standard: cecl.Standard = "ifrs9",
    step: Literal["month", "period"] = "month",
    discounting: Literal["end", "mid"] = "end",
    staging: Staging | None = None,
    lgd: LGDFit | Literal["frye-jacobs"] | None = None,
    tape: Tape = "replace",
    lgd_factor: Prior | None = None,
    overlays: Mapping[str, Overlay] | None = None,
    reversion: float = 2,
    seed: int | None = None,
    progress: bool = True,
) -> ECL:
    """Value a loan book in each draw.

    Parameters
    ----------
    scenarios
        By name. Their periods that end before the loans' reporting date are left out.
    standard
        The accounting standard. With `cecl`, every loan has a lifetime loss over its contractual
        term, and the tables have no stages.
    step
        Sum over months, or over the model's periods.
    discounting
        From the `end` or the `mid` point of each step.
    staging
        The rule for loans whose tape gives no stage.
    lgd
        A fit to workouts, whose uncertainty then enters the bands. Or `frye-jacobs`, which moves
        the tape's own LGDs with the cycle.
    tape
        With a fit to workouts: whether it is to `replace` the tape's LGDs, or to `scale` them so
        that each class's mean is the model's.
    lgd_factor
        A prior on one multiplier of all LGDs, with a mean of about 1.
    overlays
        By name. They are kept apart: only `ecl_with_overlays` in `ECL.committee` has them, and the
        disclosed allowance.
    reversion
        See `Fit.lifetime_pd`.
    seed
        For the LGD factor and the realised loss. Unless you set it, it is the fit's, as in a spec.
    """
    fixed = set(fit.view.obligor)
    model = LossModel.of(lgd, tape)
    fit, scenarios = set_against(loans, with_draws_for(fit, model), scenarios)
    if seed is None:
        seed = fit.sampler.seed or 0
    if step not in ("month", "period") or discounting not in ("end", "mid"):
        raise InputError("step must be 'month' or 'period', and discounting 'end' or 'mid'.")
    if standard not in get_args(cecl.Standard):
        raise InputError(f"standard must be 'ifrs9' or 'cecl', not '{standard}'.")
    warn_if_unconverged(fit)
    resolved = paths.resolve(fit, scenarios, reversion, loans.reporting_month)
    basis = Basis(fit, scenarios, resolved, reversion, step, discounting, lgd_factor, seed, model)
    basis = replace(basis, standard=standard)
    portfolio = Portfolio(on_buckets(loans, fit.scale), basis, staging or Staging())
    portfolio.notes += assumptions.of(portfolio)
    if overruled := sorted(fixed - set(fit.view.obligor)):
        portfolio.notes.append(
            f"Each loan is valued with its own {listing(overruled)}, not the fit's fixed value."
        )
    if lgd_factor or not isinstance(lgd, LGDFit):
        portfolio.notes.append(
            f"All LGDs share a factor whose uncertainty is in the bands. Its prior is {lgd_factor}."
            if lgd_factor
            else FIXED_LGD
        )
    return ECL(portfolio, overlays or {}, progress)


class ECL:
    """What `ecl` returns.

    Attributes
    ----------
    draws : xarray.DataArray
        Dimensions (scenario, measure, group, draw).
    headline : str
        The scenario to book: `weighted` if scenarios have weights; otherwise `pit`, if the fit
        starts from the state of a cycle; otherwise `ttc`.
    scenarios : dict
        The scenarios as they were applied, from the reporting date on. Pass them to
        `Fit.lifetime_pd` for the PD curves behind this ECL.
    notes : tuple of str
        What was assumed or changed.
    overlays : pandas.DataFrame
        Columns `name, amount, reason`; and `stage, segment`, if an overlay has one.
    """

    def __init__(
        self, portfolio: Portfolio, overlays: Mapping[str, Overlay], progress: bool
    ) -> None:
        self.portfolio, self._progress = portfolio, progress
        self._simulated: dict[str, Array] = {}
        self._overlays = list(overlays.values())
        rows = [{"name": name, **overlay.model_dump()} for name, overlay in overlays.items()]
        self.overlays = pd.DataFrame(rows, columns=["name", *Overlay.model_fields])
        if self.overlays[["stage", "segment"]].isna().all(axis=None):
            self.overlays = self.overlays[["name", "amount", "reason"]]
        self.overlays = self.overlays.fillna("")
        if not self.has_stages:
            if any(overlay.stage for overlay in self._overlays):
                raise InputError("CECL has no stages. Remove the overlay's stage.")
            self.overlays = self.overlays.drop(columns="stage", errors="ignore")
        self.fit, self.loans, self.notes = portfolio.fit, portfolio.loans, tuple(portfolio.notes)
        self.scenarios = dict(portfolio.basis.scenarios)
        remedy = "Check its amount."
        require_computable(self.overlays["amount"].to_numpy(dtype=float), "An overlay", remedy)
        self._groups = valuation.Groups.of(portfolio)
        draws, self._means, at_mean_lgds = valuation.value(portfolio, self._groups)
        self._at_mean_lgds = paths.weighted_mean(at_mean_lgds, portfolio.weights)
        self.headline = paths.headline(portfolio.paths)
        if self.headline == paths.WEIGHTED:
            for results in (draws, self._means):
                results[paths.WEIGHTED] = paths.weighted_mean(results, portfolio.weights)
        draws = paths.in_order(draws, portfolio.paths)
        coords = {
            "scenario": list(draws),
            "measure": list(valuation.MEASURES),
            "group": self._groups.names,
        }
        self.draws = xr.DataArray(
            np.array(list(draws.values())), coords, (*coords, "draw"), name="ecl"
        )
        require_computable(self.draws.values, "The ECL", _OVERFLOW_REMEDY)
        if overlays:
            self._check_overlays()

    def _check_overlays(self) -> None:
        today = self.month_end
        model = np.bincount(today.stage, self.loan_means, len(today.overlays))
        remedy = "Check their signs and their unit."
        if model.sum() + today.overlays.sum() < min(model.sum(), 0):
            warn(f"The overlays take the ECL below zero. {remedy}")
        elif self.has_stages and (model + today.overlays < 0)[:3].any():
            warn(f"The overlays take the ECL of one stage below zero. {remedy}")

    @cached_property
    def month_end(self) -> MonthEnd:
        """The book as the disclosures see it."""
        return MonthEnd.of(self.portfolio, self.loan_means, self._overlays)

    @property
    def has_stages(self) -> bool:
        """Not under CECL, where the measures `staged` and `lifetime` of `draws` are the same."""
        return self.portfolio.basis.standard != cecl.CECL

    @property
    def measure(self) -> str:
        """The measure of `summary` that is booked."""
        return "staged" if self.has_stages else "lifetime"

    def shown(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table as the accounting standard shows it."""
        return table if self.has_stages else cecl.without_stages(table)

    @property
    def book(self) -> Portfolio:
        """The released name of `portfolio`."""
        return self.portfolio

    @property
    def total(self) -> Array:
        """Draws of the headline staged ECL. Their mean is the amount to book."""
        return self.draws.sel(scenario=self.headline, measure="staged", group="total").values

    @property
    def loan_means(self) -> Array:
        """Each loan's part in the amount to book."""
        return self.portfolio.allowance(*self._means[self.headline])

    def mean_on(self, fit: FittedModel) -> float:
        """The amount to book on another fit of the model, with the loans in the same stages."""
        portfolio = self.portfolio.on(fit, replace(self.portfolio.basis, fit=fit).factors())
        return float(ECL(portfolio, {}, progress=False).total.mean())

    def summary(self, interval: float = 0.9) -> pd.DataFrame:
        """Credible bands: columns `scenario, measure, group, mean, lower, median, upper`."""
        return self.fit.tagged(self.shown(band_table(self.draws, interval)))

    def by_loan(self, *, bands: bool = False, interval: float = 0.9) -> pd.DataFrame:
        """Each loan's stage, its reason, its PDs and its mean ECL; on request, credible bands."""
        ends = valuation.loan_bands(self.portfolio, interval, self._progress) if bands else {}
        table = by_loan.table(self.portfolio, self._means, self._restaged[0], ends)
        return self.fit.tagged(self.shown(table))

    def sensitivities(self) -> pd.DataFrame:
        """The ECL under each of the assumptions that banks disclose, without overlays.

        Returns
        -------
        Columns `sensitivity, ecl, change, relative_change`. See docs/disclosures.md for the rows.
        """
        return sensitivities.disclosed(self.portfolio, self._means)

    def by_threshold(self, thresholds: Sequence[float] = THRESHOLDS) -> pd.DataFrame:
        """The loans in stage 2 and the ECL, under other values of `Staging.relative`.

        Returns
        -------
        Columns `relative, stage_2_loans, stage_2_exposure, stage_2_share, ecl, change`. The
        threshold in use is always among the rows.
        """
        return sensitivities.by_threshold(self.portfolio, self._means[self.headline], thresholds)

    def by_grade(self) -> pd.DataFrame:
        """Gross amounts by grade and stage, as in IFRS 7, 35M.

        Returns
        -------
        Columns `grade, stage, amount, undrawn, ecl`: the drawn balances, the undrawn commitments
        in full, and the model's ECL. There are no rows of totals, but under CECL every stage is
        `total`.
        """
        table = disclosures.by_grade(self.month_end, self.portfolio.grade, self.fit.scale.outcomes)
        if self.has_stages:
            return table
        return (
            table.assign(stage="total").groupby(["grade", "stage"], sort=False).sum().reset_index()
        )

    def against_booked(self, interval: float = 0.9) -> pd.DataFrame:
        """The tape's `booked_ecl` beside the headline ECL and its credible band, by group."""
        draws = self.draws.sel(scenario=self.headline, measure="staged").values
        table = ledger.against_booked(
            self.portfolio, self._groups, self.loan_means, draws, interval
        )
        return self.fit.tagged(self.shown(table))

    def largest_differences(self, most: int = 20) -> pd.DataFrame:
        """The loans whose ECL is furthest from their `booked_ecl`."""
        return self.shown(ledger.largest_differences(self.portfolio, self.loan_means, most))

    def largest_names(self, most: int = 20) -> pd.DataFrame:
        """The borrowers with the most exposure; where the tape names none, the loans."""
        return self.shown(ledger.largest_names(self.portfolio, self.loan_means, most))

    def exposure(self) -> pd.DataFrame:
        """Loans, exposure and headline ECL by group, to reconcile with the tape."""
        groups, loans = self._groups, self.loans
        amounts = {
            "loans": np.ones(len(loans)),
            "drawn": loans.ead,
            "undrawn_x_ccf": loans.committed,
        }
        table = pd.DataFrame({name: groups.sums(v) for name, v in amounts.items()})
        table.insert(0, "group", groups.names)
        table["exposure"] = table["drawn"] + table["undrawn_x_ccf"]
        table["ecl"] = self.draws.sel(scenario=self.headline, measure="staged").mean("draw").values
        table["coverage"] = table["ecl"] / table["exposure"].where(table["exposure"] > 0)
        return self.shown(table.astype({"loans": int}))

    def probability_above(self, provision: float) -> float:
        """The posterior probability that the ECL exceeds a provision."""
        return float((self.total > provision).mean())

    def margin(self, quantile: float = 0.9) -> float:
        """The margin of conservatism: that quantile of the ECL, less its mean."""
        if not 0 < quantile < 1:
            raise InputError(f"quantile must be a fraction such as 0.9, not {quantile}.")
        return float(np.quantile(self.total, quantile) - self.total.mean())

    def monte_carlo_error(self, interval: float = 0.9) -> dict[str, float]:
        """The standard error that finitely many draws leave in the headline figures."""
        from arviz_stats.base import array_stats

        chains = self.total.reshape(self.fit.sample.shape)
        if np.ptp(chains) <= 1e-12 * np.abs(chains).max() or chains.size < 20:
            return dict.fromkeys(BAND, 0.0)
        levels = dict(zip(BAND[1:], ((1 - interval) / 2, 0.5, (1 + interval) / 2), strict=True))
        errors = {
            name: array_stats.mcse(chains, method="quantile", prob=p) for name, p in levels.items()
        }
        return {name: float(v) for name, v in {"mean": array_stats.mcse(chains), **errors}.items()}

    @cached_property
    def _restaged(self) -> tuple[Array, Array]:
        chance, change = restaging.restaged(self.portfolio, self._progress)
        require_computable(change, "The ECL staged by draw", _OVERFLOW_REMEDY)
        return chance, change

    @property
    def staged_by_draw(self) -> Array:
        """Draws of the headline ECL, with each loan's stage decided within the draw."""
        return self.total + self._restaged[1]

    @cached_property
    def realised(self) -> xr.DataArray:
        """Predictive draws of the discounted loss. Dimensions (scenario, measure, draw).

        In `weighted`, each draw meets one scenario, chosen by the weights. A fit with few draws
        has each of them repeated.
        """
        losses = {name: self._realised(name) for name in self.draws["scenario"].values.tolist()}
        coords = {"scenario": list(losses), "measure": list(valuation.MEASURES)}
        values = np.array(list(losses.values()))
        return xr.DataArray(values, coords, (*coords, "draw"), name="realised_loss")

    def _realised(self, name: str) -> Array:
        """Shape (measure, draw). Each scenario is simulated when it is first needed."""
        portfolio, seed = self.portfolio, self.portfolio.basis.seed
        if name == paths.WEIGHTED:
            weights = portfolio.weights
            each = dict(zip(weights, in_threads(self._realised, weights), strict=True))
            return paths.mixed(each, weights, seed)
        if name not in self._simulated:
            rng = np.random.default_rng(
                [seed, Stream.REALISED_LOSS, list(portfolio.paths).index(name)]
            )
            losses = self._simulated[name] = realised_loss(portfolio.for_prediction(), name, rng)
            losses[valuation.MEASURES.index("staged")] -= self.loans.priced_in.sum()
        return self._simulated[name]

    def spread(self) -> dict[str, float]:
        """Shares of parameters, scenarios and chance in the realised loss's variance."""
        weights, staged = self.portfolio.weights, self.draws.sel(measure="staged", group="total")
        parts = {"parameters": self.total.var(), "scenarios": 0.0, "chance": 0.0}
        for name, weight in weights.items():
            expected = staged.sel(scenario=name).values
            realised = self._realised(name)[valuation.MEASURES.index("staged")]
            parts["scenarios"] += weight * ((expected - self.total) ** 2).mean()
            parts["chance"] += (
                weight * ((realised.reshape(len(expected), -1).T - expected) ** 2).mean()
            )
        return {name: float(part / (sum(parts.values()) or 1)) for name, part in parts.items()}

    def band_shares(self) -> dict[str, float]:
        """The shares of the PDs and of the LGDs in the variance behind the ECL's band."""
        parts = {"pd": self._at_mean_lgds.var(), "lgd": (self.total - self._at_mean_lgds).var()}
        whole = sum(parts.values())
        if whole <= (1e-9 * self.total.mean()) ** 2:  # there is no band to share
            return dict.fromkeys(parts, 0.0)
        return {name: round(float(part / whole), 12) for name, part in parts.items()}

    def committee(
        self, *, provision: float | None = None, quantile: float = 0.9, interval: float = 0.9
    ) -> pd.DataFrame:
        """The headline figures in one table: columns `figure, band, mean, lower, median, upper`."""
        realised = dict(zip(valuation.MEASURES, self._realised(self.headline), strict=True))
        rows: dict[str, tuple[str, Mapping[str, Any]]] = {
            "ecl": ("credible", band(self.total, interval)),
            "ecl_monte_carlo_error": ("", self.monte_carlo_error(interval)),
            "ecl_staged_by_draw": ("credible", band(self.staged_by_draw, interval)),
            **{
                f"realised_loss_{m}": ("predictive", band(realised[m], interval))
                for m in valuation.MEASURES
            },
            f"margin_at_quantile_{quantile:g}": ("", {"mean": self.margin(quantile)}),
            **{f"variance_share_{name}": ("", {"mean": v}) for name, v in self.spread().items()},
        }
        if provision is not None:
            rows["probability_ecl_above_provision"] = (
                "",
                {"mean": self.probability_above(provision)},
            )
            above = (realised["staged"] > provision).mean()
            rows["probability_loss_above_provision"] = ("", {"mean": above})
        if len(self.overlays):
            with_overlays = self.total + self.overlays["amount"].sum()
            rows["ecl_with_overlays"] = ("credible", band(with_overlays, interval))
        rows |= {f"band_share_{name}": ("", {"mean": v}) for name, v in self.band_shares().items()}
        records = [
            {"figure": name, "band": kind, **values} for name, (kind, values) in rows.items()
        ]
        table = pd.DataFrame(records).astype(dict.fromkeys(BAND, float))
        return self.fit.tagged(self.shown(table), "see band")

    def worked(self, loan: str | None = None) -> pd.DataFrame:
        """One loan's headline ECL, step by step; by default the performing loan with the most.

        `loss` is `weight x ead x lgd x (survival_start - survival_end) x discount`, and sums to the
        loan's ECL. Survival is the posterior mean; `lgd` is that of the step's defaults.
        """
        portfolio = self.portfolio
        if loan is None:
            amounts = np.where(portfolio.stage < 3, self.loan_means, -1)
            return self.shown(worked_example(portfolio, int(np.argmax(amounts))))
        found = np.flatnonzero(self.loans.id == loan)
        if not len(found):
            raise InputError(
                f"No loan has the id '{loan}'. Give an id from {self.loans.source}, as text."
            )
        return self.shown(worked_example(portfolio, int(found[0])))

    def plot(self, interval: float = 0.9) -> Figure:
        """The ECL's posterior beside the predictive distribution of the loss over 12 months."""
        from bayes_rt.figures.losses import ecl_distribution

        realised = self._realised(self.headline)[valuation.MEASURES.index("12m")]
        return ecl_distribution(self.total, realised, interval, self.fit.converged)

    def __repr__(self) -> str:
        figures = {name: float(value) for name, value in band(self.total, 0.9).items()}
        line = "ECL {mean:,.0f}, 90% credible band {lower:,.0f} to {upper:,.0f}".format(**figures)
        lines = [f"{line} ({self.measure}, {self.headline})"]
        if len(self.overlays):
            lines.append(f"With overlays, {figures['mean'] + self.overlays['amount'].sum():,.0f}")
        return "\n".join([*lines, *self.fit.caveats])
