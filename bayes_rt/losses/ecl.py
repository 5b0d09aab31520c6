"""Expected credit loss, with bands."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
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
from bayes_rt.figures.plotting import plotted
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
    """Work out the expected credit loss (ECL) of a loan book, with a credible band.

    The book is valued in each posterior draw of the fit. The mean over the draws is the amount to
    book, and their spread shows how well that amount is known. Amounts are in the unit of the tape.

    Parameters
    ----------
    fit
        The fitted model of rating transitions.
    loans
        The loan tape, from `read_loans`.
    scenarios
        Macroeconomic scenarios, by name. Their periods that end before the loans' reporting date
        are left out.
    standard
        The accounting standard, `ifrs9` or `cecl`. With `cecl`, every loan has a lifetime loss over
        its contractual term, and the tables have no stages.
    step
        Whether losses are summed by `month`, or by the model's `period`. The latter overstates the
        loss of amortising loans.
    discounting
        Whether a step's loss is discounted from the step's `end` or from its `mid` point.
    staging
        The rule that stages loans whose tape gives no stage. Unless you set it, it is `Staging()`.
    lgd
        A fit to workouts, whose uncertainty then enters the bands. Or `frye-jacobs`, which moves
        the tape's own LGDs with the credit cycle. Without it, the tape's LGDs are taken as exact.
    tape
        With a fit to workouts: whether it is to `replace` the tape's LGDs, or to `scale` them so
        that each class's mean is the model's.
    lgd_factor
        A prior on one multiplier of all LGDs, with a mean of about 1. It is a simple way to put the
        uncertainty of the LGDs into the bands.
    overlays
        Management's overlays, by name. They are kept apart from the model's ECL, and appear only in
        the disclosed allowance and in the row `ecl_with_overlays` of `ECL.committee`.
    reversion
        The years over which the PDs return to those without a macro view, after a scenario ends.
    seed
        The seed for the LGD factor and the realised loss. Unless you set it, it is the fit's.
    progress
        Whether to show progress on the terminal.

    Returns
    -------
    ECL
        The valuation, with its draws and its tables.

    Examples
    --------
    A loan of 1,000 in stage 1, with a one-year PD of 10% and an LGD of 50%, has an ECL of 50.

    >>> import pandas as pd
    >>> import bayes_rt as brt
    >>> fit = brt.from_matrices(brt.Scale(["A", "B"]), [[0.9, 0.09, 0.01], [0.1, 0.8, 0.1]])
    >>> loan = {"id": "L1", "grade": "B", "ead": 1000, "lgd": 0.5, "eir": 0.0, "maturity": 2}
    >>> loss = brt.ecl(fit, brt.read_loans(pd.DataFrame([loan])))
    >>> round(float(loss.total.mean()), 2)
    50.0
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
    """The expected credit loss of a loan book, as `ecl` returns it.

    Amounts are in the unit of the tape. A credible band shows how well the expected loss is known.
    A predictive band shows what the book may actually lose, and is wider.

    Attributes
    ----------
    draws : xarray.DataArray
        The ECL in each posterior draw, with the dimensions (scenario, measure, group, draw). The
        measures are `12m`, `lifetime` and `staged`, which takes for each loan the horizon of its
        stage. The groups are `total` and parts of the book such as `stage=2` and `grade=BB`.
    headline : str
        The scenario to book. It is `weighted` if the scenarios have weights. Otherwise it is `pit`
        (point in time) if the fit starts from the state of a credit cycle, and `ttc` (through the
        cycle) if not.
    scenarios : dict
        The scenarios as they were applied, from the reporting date on. Pass them to
        `Fit.lifetime_pd` for the PD curves behind this ECL.
    notes : tuple of str
        What was assumed or changed.
    overlays : pandas.DataFrame
        Management's overlays, with the columns `name, amount, reason`; and `stage, segment`, if an
        overlay has one.

    Examples
    --------
    This example runs in the folder that `bayes-rt init` writes.

    >>> import bayes_rt as brt
    >>> scale = brt.read_scale("data/sp_scale.csv")
    >>> data = brt.read_counts("data/synthetic_counts.csv", scale)
    >>> fit = brt.Cohort().fit(data, seed=1)
    >>> loans = brt.read_loans("data/synthetic_loans.csv", reporting_date="2024-12-31")
    >>> loss = brt.ecl(fit, loans)
    >>> loss.headline
    'ttc'
    >>> loss.draws.dims
    ('scenario', 'measure', 'group', 'draw')
    >>> loss.by_loan().columns[:4].tolist()
    ['id', 'stage', 'ecl', 'reason']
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
        """Each loan's stage, amounts and ECL at the reporting date, for the disclosures."""
        return MonthEnd.of(self.portfolio, self.loan_means, self._overlays)

    @property
    def has_stages(self) -> bool:
        """Whether loans have stages: true under IFRS 9, and false under CECL.

        Under CECL, the measures `staged` and `lifetime` of `draws` are the same.
        """
        return self.portfolio.basis.standard != cecl.CECL

    @property
    def measure(self) -> str:
        """The measure that is booked: `staged` under IFRS 9, and `lifetime` under CECL."""
        return "staged" if self.has_stages else "lifetime"

    def shown(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return `table` as the accounting standard shows it: under CECL, without its stages."""
        return table if self.has_stages else cecl.without_stages(table)

    @property
    def book(self) -> Portfolio:
        """The loans with their grades, stages and LGDs. This is an earlier name of `portfolio`."""
        return self.portfolio

    @property
    def total(self) -> Array:
        """The book's headline ECL in each draw. Its mean is the amount to book."""
        return self.draws.sel(scenario=self.headline, measure="staged", group="total").values

    @property
    def loan_means(self) -> Array:
        """Each loan's part in the amount to book, of shape (loan,), in the tape's order."""
        return self.portfolio.allowance(*self._means[self.headline])

    def mean_on(self, fit: FittedModel) -> float:
        """Value the same loans on another fit of the model, keeping each loan in its stage.

        Parameters
        ----------
        fit
            The other fit, such as one with different priors.

        Returns
        -------
        float
            The amount that would be booked on that fit, without overlays.
        """
        portfolio = self.portfolio.on(fit, replace(self.portfolio.basis, fit=fit).factors())
        return float(ECL(portfolio, {}, progress=False).total.mean())

    def summary(self, interval: float = 0.9) -> pd.DataFrame:
        """Tabulate the ECL and its credible band for each scenario, measure and group of loans.

        Parameters
        ----------
        interval
            The probability that each band holds, as a fraction.

        Returns
        -------
        pandas.DataFrame
            The columns `scenario, measure, group, mean, lower, median, upper`.
        """
        return self.fit.tagged(self.shown(band_table(self.draws, interval)))

    def by_loan(self, *, bands: bool = False, interval: float = 0.9) -> pd.DataFrame:
        """Tabulate each loan's stage, the reason for that stage, its PDs and its mean ECL.

        Parameters
        ----------
        bands
            Whether to add a credible band for each loan, which takes longer on a large book.
        interval
            The probability that each band holds, as a fraction.

        Returns
        -------
        pandas.DataFrame
            A row for each loan, as in `ecl_loans.csv`. Its first columns are
            `id, stage, ecl, reason` and `p_stage_2`, the posterior probability that the loan
            belongs in stage 2.
        """
        ends = valuation.loan_bands(self.portfolio, interval, self._progress) if bands else {}
        table = by_loan.table(self.portfolio, self._means, self._restaged[0], ends)
        return self.fit.tagged(self.shown(table))

    def sensitivities(self) -> pd.DataFrame:
        """Value the book under each of the changed assumptions that banks disclose.

        Returns
        -------
        pandas.DataFrame
            The columns `sensitivity, ecl, change, relative_change`. Overlays are left out.
        """
        return self._sensitivities.copy()

    @cached_property
    def _sensitivities(self) -> pd.DataFrame:
        return sensitivities.disclosed(self.portfolio, self._means)

    def slow_parts(self) -> list[Callable[[], object]]:
        """Return the calculations that the tables will ask for, so that they can be done ahead."""
        realised = [partial(self._realised, name) for name in self.portfolio.weights]
        return [*realised, lambda: self._restaged, lambda: self._sensitivities]

    def under_outlook(self, outlook: str) -> tuple[int, float]:
        """Stage the loans anew, with `outlook` as the `origination_outlook` of `Staging`.

        Returns
        -------
        tuple of int and float
            The number of loans that would be in another stage, and the change in the mean ECL.
        """
        return sensitivities.under_outlook(self.portfolio, self._means[self.headline], outlook)

    def by_threshold(self, thresholds: Sequence[float] = THRESHOLDS) -> pd.DataFrame:
        """Show how stage 2 and the ECL depend on the threshold for a significant increase in risk.

        Parameters
        ----------
        thresholds
            The values of `Staging.relative` to try. The threshold in use is always among the rows.

        Returns
        -------
        pandas.DataFrame
            The columns `relative, stage_2_loans, stage_2_exposure, stage_2_share, ecl, change`.
        """
        return sensitivities.by_threshold(self.portfolio, self._means[self.headline], thresholds)

    def by_grade(self) -> pd.DataFrame:
        """Tabulate the gross amounts by grade and stage, as IFRS 7, paragraph 35M asks.

        Returns
        -------
        pandas.DataFrame
            The columns `grade, stage, amount, undrawn, ecl`: the drawn balances, the undrawn
            commitments in full, and the model's ECL. There are no rows of totals, but under CECL
            every stage is `total`.
        """
        table = disclosures.by_grade(self.month_end, self.portfolio.grade, self.fit.scale.outcomes)
        if self.has_stages:
            return table
        return (
            table.assign(stage="total").groupby(["grade", "stage"], sort=False).sum().reset_index()
        )

    def against_booked(self, interval: float = 0.9) -> pd.DataFrame:
        """Compare the allowance in your ledger, the tape's column `booked_ecl`, with this ECL.

        Parameters
        ----------
        interval
            The probability that each band holds, as a fraction.

        Returns
        -------
        pandas.DataFrame
            For each group of loans, the booked amount beside the headline ECL and its credible
            band.
        """
        draws = self.draws.sel(scenario=self.headline, measure="staged").values
        table = ledger.against_booked(
            self.portfolio, self._groups, self.loan_means, draws, interval
        )
        return self.fit.tagged(self.shown(table))

    def largest_differences(self, most: int = 20) -> pd.DataFrame:
        """List the loans whose ECL is furthest from the tape's `booked_ecl`.

        Parameters
        ----------
        most
            The number of loans to list.

        Returns
        -------
        pandas.DataFrame
            A row for each of those loans, with both amounts.
        """
        return self.shown(ledger.largest_differences(self.portfolio, self.loan_means, most))

    def largest_names(self, most: int = 20) -> pd.DataFrame:
        """List the borrowers with the most exposure; or the loans, if the tape names no borrowers.

        Parameters
        ----------
        most
            The number of borrowers to list.

        Returns
        -------
        pandas.DataFrame
            A row for each borrower, with its exposure, its ECL and what its default would lose.
        """
        return self.shown(ledger.largest_names(self.portfolio, self.loan_means, most))

    def exposure(self) -> pd.DataFrame:
        """Total the loans, their exposure and the headline ECL, to reconcile with the tape.

        Returns
        -------
        pandas.DataFrame
            The columns `group, loans, drawn, undrawn_x_ccf, exposure, ecl, coverage`. The coverage
            is the ECL as a fraction of the exposure.
        """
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
        """Find how likely it is that a provision falls short of the true ECL.

        Parameters
        ----------
        provision
            An amount, in the unit of the tape.

        Returns
        -------
        float
            The posterior probability that the headline ECL exceeds it.
        """
        return float((self.total > provision).mean())

    def margin(self, quantile: float = 0.9) -> float:
        """Work out a margin of conservatism for the uncertainty of the estimate.

        Parameters
        ----------
        quantile
            The probability, as a fraction, that the mean plus the margin covers the true ECL.

        Returns
        -------
        float
            That quantile of the headline ECL, less its mean.
        """
        if not 0 < quantile < 1:
            raise InputError(f"quantile must be a fraction such as 0.9, not {quantile}.")
        return float(np.quantile(self.total, quantile) - self.total.mean())

    def monte_carlo_error(self, interval: float = 0.9) -> dict[str, float]:
        """Estimate how much another seed would move the headline figures.

        Parameters
        ----------
        interval
            The probability that the band holds, as a fraction.

        Returns
        -------
        dict
            The standard error, as an amount, of each of `mean`, `lower`, `median` and `upper`. More
            draws make it smaller.
        """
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
        chance, change = restaging.restaged(self.portfolio)
        require_computable(change, "The ECL staged by draw", _OVERFLOW_REMEDY)
        return chance, change

    @property
    def staged_by_draw(self) -> Array:
        """The headline ECL in each draw, if each loan's stage is also decided within the draw.

        Unlike `total`, it includes the uncertainty of the staging. Its shape is (draw,).
        """
        return self.total + self._restaged[1]

    @cached_property
    def realised(self) -> xr.DataArray:
        """What the book may actually lose, discounted, with dimensions (scenario, measure, draw).

        These are predictive draws: they include the chance of good and bad years, and of single
        defaults. In the scenario `weighted`, each draw meets one scenario, chosen by the weights. A
        fit with few draws has each of them repeated.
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
        """Split the variance of the realised loss by its source.

        Returns
        -------
        dict
            The shares that come from the uncertain `parameters`, from not knowing which of the
            `scenarios` will come about, and from `chance`. They add up to 1.
        """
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
        """Split the variance behind the ECL's credible band between the PDs and the LGDs.

        Returns
        -------
        dict
            The shares `pd` and `lgd`. They add up to 1, or are both 0 if the band has no width.
        """
        parts = {"pd": self._at_mean_lgds.var(), "lgd": (self.total - self._at_mean_lgds).var()}
        whole = sum(parts.values())
        if whole <= (1e-9 * self.total.mean()) ** 2:  # there is no band to share
            return dict.fromkeys(parts, 0.0)
        return {name: round(float(part / whole), 12) for name, part in parts.items()}

    def committee(
        self, *, provision: float | None = None, quantile: float = 0.9, interval: float = 0.9
    ) -> pd.DataFrame:
        """Gather the headline figures for a committee in one table, as in `ecl_summary.csv`.

        Parameters
        ----------
        provision
            An amount that you propose to hold. With it, the table says how likely the ECL and the
            realised loss are to exceed it.
        quantile
            The quantile at which the margin of conservatism is taken.
        interval
            The probability that each band holds, as a fraction.

        Returns
        -------
        pandas.DataFrame
            The columns `figure, band, mean, lower, median, upper`. The first row, `ecl`, is the
            amount to book. The column `band` says whether a row's band is credible or predictive.
        """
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
        """Work through one loan's headline ECL step by step, so that it can be redone by hand.

        Parameters
        ----------
        loan
            The loan's id. Unless you set it, the performing loan with the largest ECL is taken.

        Returns
        -------
        pandas.DataFrame
            A row for each step. Its `loss` is `weight x ead x lgd x (survival_start - survival_end)
            x discount`, and the rows add up to the loan's ECL. Survival is the posterior mean, and
            `lgd` is that of the step's defaults.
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
        """Plot the ECL's posterior beside the distribution of the actual loss over 12 months.

        Parameters
        ----------
        interval
            The probability that each band holds, as a fraction.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which is not shown or saved until you ask.
        """
        from bayes_rt.figures.losses import ecl_distribution

        realised = self.realised_within_a_year()
        return plotted(ecl_distribution(self.total, realised, interval, self.fit.converged))

    def realised_within_a_year(self) -> Array:
        """Simulate the loss on the loans in default within 12 months, once in each draw."""
        return self._realised(self.headline)[valuation.MEASURES.index("12m")]

    def __repr__(self) -> str:
        figures = {name: float(value) for name, value in band(self.total, 0.9).items()}
        line = "ECL {mean:,.0f}, 90% credible band {lower:,.0f} to {upper:,.0f}".format(**figures)
        lines = [f"{line} ({self.measure}, {self.headline})"]
        if len(self.overlays):
            lines.append(f"With overlays, {figures['mean'] + self.overlays['amount'].sum():,.0f}")
        return "\n".join([*lines, *self.fit.caveats])
