"""What a model is fitted to, and the conditions that it is asked about."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.data.macro import Macro
from bayes_rt.data.scale import Scale
from bayes_rt.data.transitions import Transitions
from bayes_rt.errors import InputError, collected, listing, warn


@dataclass(frozen=True, eq=False)
class Observed:
    """Transitions, with macro drivers standardised over their periods and their reference's."""

    data: Transitions
    macro: Macro | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.data, Transitions):
            raise InputError(
                "A model is fitted to Transitions. Read the data with read_counts or read_history "
                "first."
            )
        if self.macro is None:
            return
        if self.data.periods is None:
            raise InputError("Macro drivers need counts by period. Add a period column.")
        object.__setattr__(self, "macro", replace(self.macro, year_end=self.data.year_end))
        if self.macro.is_out_of_step(self.data.period):
            warn(
                f"The data's year ends in month {self.data.year_end}, and the macro series are "
                "too coarse to follow it, so each period takes the values of the calendar period "
                "with the same name. Supply monthly or quarterly series, unless these are for "
                "fiscal years already."
            )
        raw = self.raw_long_run
        if len(raw) < raw.shape[1] + 2:
            raise InputError(
                f"{raw.shape[1]} macro drivers need at least {raw.shape[1] + 2} periods, and the "
                f"data have {len(raw)}. Use fewer drivers or more periods."
            )
        flat = raw.std(0) <= 1e-9 * np.abs(raw).max(0)
        if constant := [name for name, is_flat in zip(self.names, flat, strict=True) if is_flat]:
            raise InputError(
                f"Driver {listing(constant)} is constant over the fitted periods, so its effect "
                "cannot be learned. Remove it, or check its column and transform."
            )

    def of_segment(self, name: str) -> Observed:
        """See `Transitions.of_segment`. A segment that the data lack has no counts."""
        data = self.data
        if data.segments and name not in data.segments.names:
            data = replace(data, segments=data.segments.with_empty(name), unfinished=None)
            if so_far := self.data.unfinished:
                none = np.zeros((len(data.segment_counts), *so_far.counts.shape))
                data = replace(data, unfinished=replace(so_far, by_segment=none))
        with collected():  # the warnings have been given for the whole portfolio
            return Observed(data.of_segment(name), self.macro)

    @property
    def names(self) -> list[str]:
        return list(self.macro.drivers) if self.macro else []

    @property
    def signs(self) -> Array:
        """+1, -1, or 0 where no sign is expected. Shape (driver,)."""
        drivers = self.macro.drivers.values() if self.macro else ()
        return np.array([{"+": 1, "-": -1, None: 0}[driver.sign] for driver in drivers], dtype=int)

    @cached_property
    def raw_drivers(self) -> Array:
        if self.macro is None:
            return np.zeros((len(self.data.moves), 0))
        return self.macro.values(self.data.numbers, self.data.period)

    @property
    def span(self) -> Array:
        """The numbers of the periods that stand for the long run."""
        own = self.data.numbers if self.data.periods else np.zeros(0, dtype=int)
        return np.union1d(own, self.data.reference.data.numbers) if self.data.reference else own

    @cached_property
    def raw_long_run(self) -> Array:
        if self.macro is None or self.data.reference is None:
            return self.raw_drivers
        own = self.raw_drivers  # a gap in these is not the reference's fault
        try:
            return self.macro.values(self.span, self.data.period) if own.size else own
        except InputError as error:
            raise InputError(
                f"{error} The reference's periods need values of the drivers too. Add those, or "
                "shorten the reference with start and end."
            ) from None

    @cached_property
    def long_run(self) -> Array:
        """The drivers over the `span`: mean 0 and standard deviation 1. Shape (period, driver)."""
        return self.standardise(self.raw_long_run)

    @cached_property
    def drivers(self) -> Array:
        """In the data's own periods. Shape (period, driver)."""
        return self.standardise(self.raw_drivers)

    def standardise(self, values: Array) -> Array:
        return (values - self.raw_long_run.mean(0)) / self.raw_long_run.std(0)


class Target(NamedTuple):
    """The share of obligors that end in a better grade; or else in a worse one, or in default."""

    rate: float
    up: bool


@dataclass(frozen=True, eq=False)
class Condition:
    """What is known about a period and its obligors. What is not known is averaged out.

    Parameters
    ----------
    drivers
        Standardised macro drivers, shape (driver,).
    shock
        The period's standard normal shock in each draw, shape (draw,); without `drivers`, it is the
        whole factor. If default has a shock of its own, this is that one. A second column then
        gives the part of the migrations' shock that is independent of it, also standard normal.
        A third gives the mobility shock, if the model has one.
    shock_sd
        With this, `shock` is only the mean of each column, and this its standard deviation.
    downgrade_rate, upgrade_rate
        A target for the structural model; one of the two.
    scale
        Another scale to project the structural model on.
    obligor
        Values of obligor-level drivers; those left out are at their mean.
    """

    drivers: Array | None = None
    shock: Array | None = None
    downgrade_rate: float | None = None
    scale: Scale | None = None
    obligor: Mapping[str, float] = field(default_factory=dict)
    upgrade_rate: float | None = None
    shock_sd: Array | None = None

    @property
    def target(self) -> Target | None:
        if self.upgrade_rate is None:
            return None if self.downgrade_rate is None else Target(self.downgrade_rate, up=False)
        if self.downgrade_rate is not None:
            raise InputError(
                "A scenario cannot meet both a downgrade rate and an upgrade rate. Give only one."
            )
        return Target(self.upgrade_rate, up=True)
