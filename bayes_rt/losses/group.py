"""The losses of several portfolios together.

In each of the group's draws, a portfolio contributes one of its own posterior draws. Three things
tie the portfolios together, and the rest is independent:

1. They meet the same scenario.
2. Their future shocks are correlated, since they come from one `Economy`.
3. Their posterior draws are paired, so that they err together about the years that they all saw.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_rt.data.arrays import Array
from bayes_rt.data.bands import BAND, band, band_table
from bayes_rt.data.streams import Stream, named
from bayes_rt.losses import cecl
from bayes_rt.losses.ecl import ECL
from bayes_rt.losses.portfolio import Portfolio
from bayes_rt.losses.realised import realised_loss
from bayes_rt.losses.valuation import MEASURES
from bayes_rt.projection import paths
from bayes_rt.projection.correlation import YearlyShocks, explained_by_shocks, paired
from bayes_rt.projection.innovations import Economy
from bayes_rt.projection.protocol import FittedModel

LEAST_DRAWS = 4000  # of a group. A portfolio with fewer has each of its own repeated
REALISED = tuple(f"realised_loss_{measure}" for measure in MEASURES)
_STAGED = "realised_loss_staged"  # under CECL it is the lifetime loss, and is not shown


@dataclass(frozen=True, eq=False)
class Dependence:
    """All that a portfolio needs to know of the others, so that each can be simulated apart.

    Attributes
    ----------
    size
        The number of the group's draws.
    correlation
        Between any two portfolios' shocks.
    shared_years
        The calendar years that two or more of the fits have seen.
    """

    seed: int
    size: int
    correlation: float
    shared_years: Array

    @property
    def correlations(self) -> list[float]:
        """The one that is used, and the two ends, to show how much it matters."""
        return sorted({0.0, self.correlation, 1.0})

    def order(self, name: str, keys: Array, correlation: float) -> Array:
        """Which of a portfolio's draws stands in each of the group's. See `paired`."""
        stream = [self.seed, Stream.PAIRING_OF_DRAWS]
        common = np.random.default_rng(stream).standard_normal(self.size)
        return paired(keys, common, correlation, np.random.default_rng([*stream, 1, named(name)]))

    def scenarios(self, weights: Mapping[str, float]) -> dict[str, Array]:
        """The group's draws that meet each scenario, in whatever order a spec lists them."""
        names = sorted(weights)
        numbers = {name: np.full(self.size, i) for i, name in enumerate(names)}
        met = paths.mixed(numbers, {name: weights[name] for name in names}, self.seed)
        return {name: np.flatnonzero(met == i) for i, name in enumerate(names)}

    def realised(self, name: str, portfolio: Portfolio, order: Array, correlation: float) -> Array:
        """A portfolio's loss in each of the group's draws. Shape (measure, draw)."""
        losses = np.zeros((len(MEASURES), self.size))
        for i, (scenario, at) in enumerate(self.scenarios(portfolio.weights).items()):
            if len(at):
                stream = [self.seed, Stream.GROUP_REALISED_LOSS, i]
                economy = Economy(int(np.random.default_rng(stream).integers(2**63)), correlation)
                own = np.random.default_rng([*stream, 1, named(name)])
                losses[:, at] = realised_loss(portfolio.on_draws(order[at]), scenario, own, economy)
        losses[MEASURES.index("staged")] -= portfolio.loans.priced_in.sum()  # as in the ECL
        return losses


@dataclass(frozen=True, eq=False)
class Contribution:
    """One portfolio's part in a group.

    Attributes
    ----------
    draws, staged_by_draw, headline, has_stages
        As its `ECL` has them, with only the total and the stages as groups.
    order, realised
        By correlation: see the methods of `Dependence`.
    figures
        The means of its own `ECL.committee`, by figure.
    """

    draws: xr.DataArray
    staged_by_draw: Array
    headline: str
    has_stages: bool
    weights: Mapping[str, float]
    order: Mapping[float, Array]
    realised: Mapping[float, Array]
    figures: Mapping[str, float]

    @classmethod
    def of(
        cls, name: str, loss: ECL, figures: Mapping[str, float], dependence: Dependence
    ) -> Contribution:
        shocks = _shocks_behind(loss.fit).within(dependence.shared_years)
        keys = explained_by_shocks(loss.total, shocks)
        order = {c: dependence.order(name, keys, c) for c in dependence.correlations}
        realised = {c: dependence.realised(name, loss.portfolio, order[c], c) for c in order}
        groups = [g for g in loss.draws["group"].values if g == "total" or g.startswith("stage=")]
        draws, weights = loss.draws.sel(group=groups), loss.portfolio.weights
        own = draws, loss.staged_by_draw, loss.headline, loss.has_stages, weights
        return cls(*own, order, realised, figures)

    def staged(self, scenario: str) -> Array:
        """Its own draws of the ECL in a scenario."""
        return self.draws.sel(scenario=scenario, measure="staged", group="total").values

    def in_scenarios(self, names: Sequence[str]) -> xr.DataArray:
        """A fit that does not start from the cycle has no `pit`, so its `ttc` stands in."""
        own = [name if name in self.draws["scenario"] else paths.TTC for name in names]
        return self.draws.sel(scenario=own).assign_coords(scenario=list(names))

    def in_group(self, figure: str, correlation: float) -> Array:
        """A figure of `ecl_summary.csv`, in each of the group's draws."""
        if figure in REALISED:
            return self.realised[correlation][REALISED.index(figure)]
        own = {"ecl": self.staged(self.headline), "ecl_staged_by_draw": self.staged_by_draw}
        return own[figure][self.order[correlation]]


@dataclass(frozen=True, eq=False, repr=False)
class GroupLoss:
    """A group's ECL and realised loss. Each mean is the sum of the portfolios' own means, and each
    band is that of their sum in the group's draws."""

    portfolios: Mapping[str, Contribution]
    dependence: Dependence

    @property
    def headline(self) -> str:
        """The scenario to book. It is `ttc` only if every portfolio's is."""
        each = (own.headline for own in self.portfolios.values())
        return next((name for name in each if name != paths.TTC), paths.TTC)

    @property
    def has_stages(self) -> bool:
        """Not under CECL."""
        return all(own.has_stages for own in self.portfolios.values())

    @property
    def measure(self) -> str:
        """The measure of `summary` that is booked."""
        return "staged" if self.has_stages else "lifetime"

    @property
    def _realised_figures(self) -> list[str]:
        return [figure for figure in REALISED if self.has_stages or figure != _STAGED]

    @property
    def weights(self) -> dict[str, float]:
        if self.headline != paths.WEIGHTED:
            return {self.headline: 1.0}
        return dict(next(iter(self.portfolios.values())).weights)

    @cached_property
    def total(self) -> Array:
        """Draws of the headline staged ECL."""
        return self.draws_of("ecl")

    def by_portfolio(self, figure: str, correlation: float | None = None) -> Array:
        """Shape (portfolio, draw)."""
        used = self.dependence.correlation if correlation is None else correlation
        return np.array([own.in_group(figure, used) for own in self.portfolios.values()])

    def draws_of(self, figure: str, correlation: float | None = None) -> Array:
        """Of `ecl`, `ecl_staged_by_draw` or a realised loss, such as `realised_loss_12m`."""
        return self.by_portfolio(figure, correlation).sum(0)

    def mean_of(self, figure: str) -> float:
        return sum(own.figures[figure] for own in self.portfolios.values())

    def band_of(self, figure: str, interval: float, correlation: float | None = None) -> dict:
        ends = band(self.draws_of(figure, correlation), interval)
        return {name: float(end) for name, end in ends.items()} | {"mean": self.mean_of(figure)}

    @cached_property
    def _own_draws(self) -> dict[str, xr.DataArray]:
        """Each portfolio's, in all the group's scenarios."""
        lists = (own.draws["scenario"].values.tolist() for own in self.portfolios.values())
        names = max(lists, key=len)
        return {name: own.in_scenarios(names) for name, own in self.portfolios.items()}

    def _summed(self, each: Sequence[xr.DataArray]) -> xr.DataArray:
        """A portfolio with no loans in a stage adds nothing to it."""
        stages = {group for own in each for group in own["group"].values.tolist()} - {"total"}
        groups = ["total", *sorted(stages)]
        total = each[0].reindex(group=groups, fill_value=0)
        for own in each[1:]:
            total = total + own.reindex(group=groups, fill_value=0)
        return total

    @cached_property
    def draws(self) -> xr.DataArray:
        """Of the total and the stages. Dimensions (scenario, measure, group, draw)."""
        used, own = self.dependence.correlation, self._own_draws
        return self._summed([own[n].isel(draw=p.order[used]) for n, p in self.portfolios.items()])

    def summary(self, interval: float = 0.9) -> pd.DataFrame:
        """As `ECL.summary`, with the groups `total`, `stage=...` and `portfolio=...`."""
        whole = band_table(self.draws, interval)
        means = self._summed([own.mean("draw") for own in self._own_draws.values()])
        whole["mean"] = means.values.ravel()
        each = [
            band_table(own.sel(group=["total"]), interval).assign(group=f"portfolio={name}")
            for name, own in self._own_draws.items()
        ]
        table = pd.concat([whole, *each], ignore_index=True)
        place = table.groupby(["scenario", "measure"], sort=False).ngroup()
        table = table.iloc[np.argsort(place, kind="stable")].reset_index(drop=True)
        return table if self.has_stages else cecl.without_stages(table)

    def committee(
        self,
        *,
        overlays: float | None = None,
        provision: float | None = None,
        quantile: float = 0.9,
        interval: float = 0.9,
    ) -> pd.DataFrame:
        """As `ECL.committee`. `overlays` is the sum of the portfolios', if they have any."""
        ecl = self.band_of("ecl", interval)
        margin = np.quantile(self.total, quantile) - ecl["mean"]
        rows: dict[str, tuple[str, Mapping[str, Any]]] = {
            "ecl": ("credible", ecl),
            "ecl_monte_carlo_error": ("", self.monte_carlo_error(interval)),
        }
        if self.has_stages:
            rows["ecl_staged_by_draw"] = ("credible", self.band_of("ecl_staged_by_draw", interval))
        rows |= {
            name: ("predictive", self.band_of(name, interval)) for name in self._realised_figures
        }
        plain = {f"margin_at_quantile_{quantile:g}": margin}
        plain |= {f"variance_share_{name}": share for name, share in self.spread().items()}
        if provision is not None:
            plain["probability_ecl_above_provision"] = (self.total > provision).mean()
            realised = self.draws_of(_STAGED)
            plain["probability_loss_above_provision"] = (realised > provision).mean()
        rows |= {name: ("", {"mean": value}) for name, value in plain.items()}
        if overlays is not None:
            rows["ecl_with_overlays"] = ("credible", {k: v + overlays for k, v in ecl.items()})
        rows |= {f"band_share_{name}": ("", {"mean": v}) for name, v in self.band_shares().items()}
        rows["correlation"] = ("", {"mean": self.dependence.correlation})
        records = [{"figure": name, "band": kind, **own} for name, (kind, own) in rows.items()]
        return pd.DataFrame(records).astype(dict.fromkeys(BAND, float))

    def monte_carlo_error(self, interval: float = 0.9) -> dict[str, float]:
        """The portfolios' errors in the mean are independent. A quantile's is larger by the factor
        that independent draws would have."""
        errors = [own.figures["ecl_monte_carlo_error"] for own in self.portfolios.values()]
        if not (of_mean := float(np.linalg.norm(errors))):
            return dict.fromkeys(BAND, 0.0)
        times = max(of_mean / (self.total.std() / np.sqrt(len(self.total))), 1)
        levels = zip(BAND[1:], ((1 - interval) / 2, 0.5, (1 + interval) / 2), strict=True)
        return {"mean": of_mean} | {n: times * _error_of_quantile(self.total, p) for n, p in levels}

    def spread(self) -> dict[str, float]:
        """Shares of parameters, scenarios and chance in the realised loss's variance."""
        staged, expected = self.draws.sel(measure="staged", group="total"), self.total.copy()
        for scenario, at in self.dependence.scenarios(self.weights).items():
            expected[at] = staged.sel(scenario=scenario).values[at]
        parts = {
            "parameters": self.total.var(),
            "scenarios": ((expected - self.total) ** 2).mean(),
            "chance": ((self.draws_of(_STAGED) - expected) ** 2).mean(),
        }
        return {name: float(part / (sum(parts.values()) or 1)) for name, part in parts.items()}

    def band_shares(self) -> dict[str, float]:
        """Of the PDs and the LGDs in the ECL's variance. Errors in the LGDs are independent."""
        if (whole := self.total.var()) <= (1e-9 * self.total.mean()) ** 2:
            return {"pd": 0.0, "lgd": 0.0}
        shares = [own.figures["band_share_lgd"] for own in self.portfolios.values()]
        lgd = min(float(self.by_portfolio("ecl").var(1) @ shares / whole), 1.0)
        return {"pd": 1 - lgd, "lgd": lgd}

    def by_correlation(self, interval: float = 0.9) -> pd.DataFrame:
        """The bands at the correlation that is `used`, and at 0 and 1. `upper_error` is the
        standard error that the simulation leaves in the upper end."""
        rows = [
            {"figure": figure, "correlation": c, "used": c == self.dependence.correlation}
            | {"band": "predictive" if figure in REALISED else "credible"}
            | self.band_of(figure, interval, c)
            | {"upper_error": _error_of_quantile(self.draws_of(figure, c), (1 + interval) / 2)}
            for figure in ("ecl", *self._realised_figures)
            for c in self.dependence.correlations
        ]
        return pd.DataFrame(rows)

    def shares(self, interval: float = 0.9) -> pd.DataFrame:
        """Each portfolio's part in the mean of each figure, and in its tail.

        The tail is the draws in which the group's figure is at the upper end of its band or above.
        The portfolios' means in those draws add up to the group's expected shortfall.
        """
        tables = []
        for figure in ("ecl", *self._realised_figures):
            each = self.by_portfolio(figure)
            is_tail = each.sum(0) >= band(each.sum(0), interval)["upper"]
            means = np.array([own.figures[figure] for own in self.portfolios.values()])
            tail = each[:, is_tail].mean(1)
            columns = {
                "figure": figure,
                "portfolio": list(self.portfolios),
                "mean": means,
                "share_of_mean": means / (means.sum() or np.nan),
                "tail_mean": tail,
                "share_of_tail": tail / (tail.sum() or np.nan),
            }
            tables.append(pd.DataFrame(columns))
        return pd.concat(tables, ignore_index=True)


def _shocks_behind(fit: FittedModel) -> YearlyShocks:
    """Segments that were fitted alone have no common shock, so their average stands for it."""
    shocks = YearlyShocks.of(fit)
    if not fit.segments or "own_shock_size" in fit.sample.values:
        return shocks
    each = [YearlyShocks.of(fit.for_segment(name)).draws for name in fit.segments]
    return replace(shocks, draws=np.mean(each, axis=0))


def _error_of_quantile(draws: Array, level: float) -> float:
    """For independent draws: the share of them below a true quantile is binomial."""
    levels = level + np.array([-1, 1]) * np.sqrt(level * (1 - level) / len(draws))
    return float(np.ptp(np.quantile(draws, levels.clip(0, 1))) / 2)
