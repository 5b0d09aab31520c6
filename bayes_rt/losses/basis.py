"""What loans are valued on, and the fit as each set of them sees it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from bayes_rt import limits
from bayes_rt.data.arrays import Array
from bayes_rt.data.loans import Loans
from bayes_rt.data.macro import Scenario, dated
from bayes_rt.data.magnitudes import require_computable
from bayes_rt.data.streams import Stream
from bayes_rt.errors import InputError, listing
from bayes_rt.inference.parameters import Prior
from bayes_rt.losses import cecl, segments
from bayes_rt.losses.severity import LossModel
from bayes_rt.projection.paths import Path
from bayes_rt.projection.protocol import FittedModel


@dataclass(frozen=True, eq=False)
class Basis:
    """What loans are valued on. `paths` are the `scenarios` as the fit sees them. See `ecl`."""

    fit: FittedModel
    scenarios: Mapping[str, Scenario]
    paths: dict[str, Path]
    reversion: float
    step: str
    discounting: str
    lgd_factor: Prior | None
    seed: int
    loss_model: LossModel | None = None
    standard: cecl.Standard = cecl.IFRS9

    def factors(self) -> Array:
        """Each draw's multiplier on all LGDs."""
        if self.lgd_factor is None:
            return np.ones(self.fit.size)
        order = np.random.default_rng([self.seed, Stream.LGD_FACTOR]).permutation(self.fit.size)
        with np.errstate(all="ignore"):
            factor = self.lgd_factor.formulas.ppf((order + 0.5) / self.fit.size)
        remedy = "Give it a mean of about 1, and a smaller spread."
        require_computable(factor, f"lgd_factor {self.lgd_factor}", remedy)
        if factor.min() < 0:
            raise InputError(
                f"lgd_factor {self.lgd_factor} can be negative. Use a prior that is always "
                "positive, such as LogNormal or Gamma."
            )
        return factor


def set_against(
    loans: Loans, fit: FittedModel, scenarios: Mapping[str, Scenario] | None
) -> tuple[FittedModel, dict[str, Scenario]]:
    """The fit and the scenarios as they apply to these loans, in every valuation and stress test.

    Scenarios start from the loans' reporting date. A loan's own obligor drivers come before any
    that the fit has fixed, and a segment that the fit lacks is added to it as a new one.
    """
    if not isinstance(loans, Loans):
        raise InputError("Read the loans with read_loans first; it takes DataFrames too.")
    remedy = "Check the amounts, their units and currencies."
    require_computable(loans.exposure, f"{loans.source}: the exposure", remedy)
    fixed = {name: value for name, value in fit.view.obligor.items() if name not in loans.drivers}
    if fixed != fit.view.obligor:
        fit = replace(fit, view=replace(fit.view, obligor=fixed))  # type: ignore[type-var]
    return segments.covering(loans, fit), dated(scenarios or {}, loans.reporting_month)


def by_curves(loans: Loans, fit: FittedModel) -> Iterator[tuple[FittedModel, Array]]:
    """Each set of loans that share their PD curves, with the fit as those loans see it."""
    if fit.segments:
        return segments.split(loans, fit)
    if fit.obligor_columns:
        return by_obligor_drivers(loans, fit)
    return iter([(fit, np.arange(len(loans)))])


def by_obligor_drivers(loans: Loans, fit: FittedModel) -> Iterator[tuple[FittedModel, Array]]:
    """The fit as each set of obligor drivers sees it, and the loans that have that set.

    They also share their drivers at origination.
    """
    names = [name for name in fit.obligor_columns if name not in fit.view.obligor]
    if missing := [name for name in names if name not in loans.drivers]:
        raise InputError(
            f"{loans.source}: the model needs the obligor driver {listing(missing)}. Add it as a "
            "column and read the loans with drivers, or fix its value with fit.for_obligor."
        )
    then = (np.nan_to_num(values, nan=np.inf) for values in loans.origination_drivers.values())
    values = np.column_stack([np.zeros(len(loans)), *(loans.drivers[n] for n in names), *then])
    distinct, each = np.unique(values, axis=0, return_inverse=True)
    limits.check("combinations of obligor drivers", len(distinct), loans.source)
    for i, row in enumerate(distinct):
        drivers = dict(zip(names, row[1:].tolist(), strict=False))
        yield fit.for_obligor(drivers), np.flatnonzero(each.ravel() == i)
