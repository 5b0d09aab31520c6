"""A group's run, and the tables that are made from it."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from bayes_rt.losses.group import GroupLoss
from bayes_rt.review.finding import STATUSES
from bayes_rt.workflow.exhibit import Tables, marked
from bayes_rt.workflow.group import sums
from bayes_rt.workflow.group.revaluation import Correlation, Finished
from bayes_rt.workflow.group_spec import GroupSpec

TABLE_NAMES = (
    "ecl_summary",
    "ecl",
    "exposure",
    "shares",
    "correlation",
    "overlays",
    "movement",
    "movement_causes",
    "movement_figures",
    "movement_portfolios",
    "disclosure_allowance",
    "disclosure_gross",
    "disclosure_grades",
    "sensitivities",
    "checks",
)


@dataclass(frozen=True, eq=False, repr=False)
class GroupRun:
    """See `GroupResults`, which adds the report and the files."""

    spec: GroupSpec
    portfolios: dict[str, Finished]
    ecl: GroupLoss
    correlation: Correlation
    provenance: dict[str, Any]
    inputs: tuple[Path, ...]
    has_movement: bool
    opening_date: str | None
    warnings: list[str] = field(default_factory=list)
    own_warnings: list[str] = field(default_factory=list)  # those that are no portfolio's

    @property
    def interval(self) -> float:
        """The probability that each band holds, as a fraction."""
        return self.spec.projection.interval

    @property
    def level(self) -> str:
        """The interval as the report writes it: 90%."""
        return f"{100 * self.interval:g}%"

    @property
    def unconverged(self) -> list[str]:
        """The names of the portfolios with a fit that did not converge."""
        return [name for name, own in self.portfolios.items() if not own.record["converged"]]

    @property
    def converged(self) -> bool:
        """Whether every portfolio's fits converged."""
        return not self.unconverged

    @property
    def reporting_date(self) -> str | None:
        """The day of the valuation, which all the portfolios share."""
        return next(iter(self.portfolios.values())).record["valuation"]["reporting_date"]

    @property
    def provision(self) -> float | None:
        """The sum of the portfolios' provisions, if each states one."""
        each = [own.spec.ecl.provision for own in self.portfolios.values() if own.spec.ecl]
        stated = [amount for amount in each if amount is not None]
        return sum(stated) if len(stated) == len(each) else None

    @cached_property
    def tables(self) -> Tables:
        """The group's output tables, by the names of their files."""
        """The output tables, by the names of their files."""
        loss, interval, portfolios = self.ecl, self.interval, self.portfolios
        overlays, checks = (sums.listed(portfolios, name) for name in ("overlays", "checks"))
        options = [own.spec.ecl for own in portfolios.values() if own.spec.ecl]
        quantiles = {own.quantile for own in options}
        summary = loss.committee(
            overlays=overlays["amount"].sum() if len(overlays) else None,
            provision=self.provision,
            quantile=quantiles.pop() if len(quantiles) == 1 else 0.9,
            interval=interval,
        )
        worst_first = checks["status"].map(STATUSES.index).argsort(kind="stable")
        tables = {
            "ecl_summary": summary,
            "ecl": loss.summary(interval),
            "exposure": sums.exposure(portfolios),
            "shares": loss.shares(interval),
            "correlation": loss.by_correlation(interval),
            **({"overlays": overlays} if len(overlays) else {}),
            **(sums.movement(portfolios) if self.has_movement else {}),
            **sums.disclosures(portfolios, self.has_movement),
            "sensitivities": sums.sensitivities(portfolios),
            "checks": checks.iloc[worst_first].reset_index(drop=True),
        }
        return marked(tables, self.converged)
