"""A posterior of rating transitions: what it was fitted to, and the matrices that it implies."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Self, get_args
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import xarray as xr

from bayes_rt.data.arrays import Array
from bayes_rt.data.observed import Condition, Observed
from bayes_rt.data.sample import Sample
from bayes_rt.data.scale import Scale
from bayes_rt.data.streams import Stream, named
from bayes_rt.data.transitions import DOWNGRADED, Transitions
from bayes_rt.errors import Concern, InputError, collected, suggest
from bayes_rt.inference.posterior import Posterior
from bayes_rt.lgd.fit import LGDFit
from bayes_rt.projection import calibration, chance, correction
from bayes_rt.projection.pools import Expected
from bayes_rt.projection.protocol import Extrapolation, Shocks, Start
from bayes_rt.transitions import borrowing, factors
from bayes_rt.transitions.segments import choice, partial, separate
from bayes_rt.transitions.specification import Estimate, Specification

NO_SHOCK = Concern.of(
    "The model understates how bad a bad year can be.",
    "This fit has no period shock, that is, no good and bad years beyond what any drivers "
    "explain. It takes the observed years as typical, and defaults as independent.",
    "Do not use its bands for tail loss.",
)
_BY_DRIVER = ("index_weight", "index_share", "coefficient", "a0_fall")
TermStructure = Literal["markov", "calibrated"]
_OTHER_SCALE = (
    "The pools are on the data's grades, so a calibrated term structure cannot go on another "
    "scale. Remove one of the two."
)
# By a portfolio's sample. Whatever is cached for a segment's sample then serves every view of it.
_of_segments: WeakKeyDictionary[Sample, dict[Any, tuple[Observed, Sample]]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False, repr=False)
class _Subject:
    model: Specification
    observed: Observed


@dataclass(frozen=True, eq=False, repr=False)
class FittedTransitions(Posterior, _Subject):
    """See `Fit`, which adds tables, figures and files."""

    warnings: tuple[str, ...] = ()
    spec: Mapping[str, Any] | None = None
    view: Condition = field(default_factory=Condition)
    start: Start = "latest"
    extrapolation: Extrapolation = "damped"
    lgd: LGDFit | None = None
    segment: str | None = None  # the name of the one that this is the fit of
    whole: Any = None  # the fit of that segment's portfolio

    @property
    def data(self) -> Transitions:
        """The transitions that the model was fitted to."""
        return self.observed.data

    @property
    def scale(self) -> Scale:
        """The master scale that projections are on: the data's, or that given to `on_scale`."""
        return self.view.scale or self.data.scale

    @property
    def has_shock(self) -> bool:
        """Whether a period's obligors share a random shock, which makes good and bad years."""
        return self.model.has_shock(self.observed) and self.view.scale is None

    @property
    def caveats(self) -> tuple[str, ...]:
        """The warnings that must be given wherever this fit's numbers are shown."""
        failed = () if self.converged else (str(self.convergence),)
        return (*failed, *self.warnings, *(() if self.has_shock else (NO_SHOCK,)))

    @property
    def obligor_columns(self) -> tuple[str, ...]:
        """The names of the obligor-level drivers that the matrices depend on."""
        return self.model.obligor_columns()

    def matrices(
        self,
        drivers: Array | None = None,
        shock: Array | None = None,
        downgrade_rate: float | None = None,
        upgrade_rate: float | None = None,
        *,
        shock_sd: Array | None = None,
    ) -> Array:
        """Work out the one-period transition matrix in each draw, in a given state of the economy.

        Without arguments, it is the through-the-cycle matrix.

        Parameters
        ----------
        drivers
            One period's standardised macro drivers, of shape (driver,).
        shock, shock_sd
            The mean of the period's shocks in each draw, and their standard deviation if they are
            uncertain.
        downgrade_rate, upgrade_rate
            For the structural model: a rate of moves that the portfolio is to meet, as a fraction.

        Returns
        -------
        numpy.ndarray
            Probabilities of shape (draw, state, state + 1), with default last. The states are the
            grades; or, if the model remembers a recent downgrade, the grades twice over.
        """
        condition = replace(self.view, downgrade_rate=downgrade_rate, upgrade_rate=upgrade_rate)
        if drivers is None and shock is None and condition.target is None:
            return self._long_run
        condition = replace(condition, drivers=drivers, shock=shock, shock_sd=shock_sd)
        self._check(condition)
        return self.model.matrices(self.sample.flat, self.observed, condition)

    def _check(self, condition: Condition) -> None:
        self.model.check_condition(condition)
        if (self.segments or self.segment) and (condition.scale, condition.target) != (None, None):
            raise InputError(choice.ONE_PORTFOLIO)

    @cached_property
    def _long_run(self) -> Array:
        return self.model.matrices(self.sample.flat, self.observed, self.view)

    def whole_factor(self, drivers: Array, shocks: Shocks) -> Shocks:
        """Return the credit factors that these `drivers` and `shocks` make together.

        They are expressed as the shocks of a period whose drivers are not known.
        """
        draws, condition = self.sample.flat, Condition(drivers, shocks.mean, shock_sd=shocks.sd)
        default, migration, link = factors.given(draws, self.observed, condition)
        if shocks.mean.shape[1] == 1:
            return Shocks(*default)
        rho = factors.given(draws, self.observed, Condition()).correlation
        own = migration.sd**2 - 2 * rho * link * default.sd * migration.sd + (rho * default.sd) ** 2
        rest = migration.mean - rho * default.mean, np.sqrt(np.maximum(own, 0))
        parts = zip(default, rest, shocks, strict=True)  # no driver moves a mobility shock
        return Shocks(*(np.hstack([a, b / np.sqrt(1 - rho**2), c[:, 2:]]) for a, b, c in parts))

    def shocks_given_reference(self, numbers: Array) -> Shocks:
        """Return what the reference population tells of the shocks in the periods `numbers`.

        The means and standard deviations have the shape (draw, period, shock or 1).
        """
        if "shock_sharing" not in self.sample.values:
            return Shocks(np.zeros((1, len(numbers), 1)), np.ones((1, len(numbers), 1)))
        default, migration, variance = borrowing.shocks_in(self.observed, numbers)
        sharing = self.sample.flat["shock_sharing"][:, None]
        mean = chance.independent(self, sharing * default, sharing * migration)
        sd = np.ones(mean.shape)  # a mobility shock is the portfolio's own
        sd[..., :2] = borrowing.shock_sd(sharing, variance)[..., None]
        return Shocks(mean, sd)

    @property
    def start_states(self) -> Array:
        """For each grade, the row of `matrices` in which an obligor of that grade starts."""
        k = len(self.scale)
        return np.arange(k) + k * int(self.view.obligor.get(DOWNGRADED, 0))

    def by_grade(self, matrices: Array) -> Array:
        """Return `matrices` between states as those between grades, with default last."""
        k = len(self.scale)
        if matrices.shape[1] == k:
            return matrices
        rows = matrices[:, self.start_states]
        return np.concatenate([rows[..., :k] + rows[..., k:-1], rows[..., -1:]], axis=-1)

    @property
    def matrix(self) -> xr.DataArray:
        """The one-period, through-the-cycle transition matrix, with dimensions (draw, from, to)."""
        coords = {"from": list(self.scale.grades), "to": list(self.scale.outcomes)}
        return xr.DataArray(self.by_grade(self.matrices()), coords, ("draw", "from", "to"))

    @cached_property
    def mle(self) -> Estimate:
        """The paper's maximum-likelihood estimate on the same data, for comparison.

        It has `parameters`, their standard `errors`, a `matrix`, and `notes` that say why any of
        these does not exist.
        """
        observed = self.observed
        if self.segment and not self.data.counts.any():
            return Estimate(notes=("No estimate exists: the segment has no data.",))
        if self.data.reference is not None:
            try:
                with collected():
                    observed = Observed(replace(self.data, reference=None), observed.macro)
            except InputError:
                return Estimate(notes=("No estimate exists: too few periods for the drivers.",))
        found = self.model.maximum_likelihood(observed)
        if observed.names and np.linalg.matrix_rank(observed.drivers, 1e-6) < len(observed.names):
            kept = {n: v for n, v in found.parameters.items() if n not in _BY_DRIVER}
            note = "The drivers' weights have no estimate, because one driver is a sum of others."
            errors = {name: v for name, v in found.errors.items() if name in kept}
            found = Estimate(kept, found.matrix, (*found.notes, note), errors)
        if self.data.moves_known or found.matrix is None:
            return found
        is_default = np.arange(found.matrix.shape[1]) == len(found.matrix)
        return replace(found, matrix=np.where(is_default, found.matrix, np.nan))

    @property
    def target_warning(self) -> str:
        """The warning that goes with a scenario that sets a downgrade or upgrade rate."""
        return self.model.target_warning(self.sample.flat, self.view)

    def tagged(self, table: pd.DataFrame, kind: str = "credible") -> pd.DataFrame:
        """Return `table`, with the `kind` of its bands and the fit's caveats in its `attrs`."""
        table.attrs.update(band=kind, converged=self.converged, caveats=self.caveats)
        return table

    def with_projection(
        self, start: Start | None = None, extrapolation: Extrapolation | None = None
    ) -> Self:
        """Choose how the fit is projected. A saved fit keeps these two settings.

        Parameters
        ----------
        start
            `latest` starts from the credit cycle's fitted state, and `average` from an average
            period.
        extrapolation
            How a scenario beyond the history acts. With `damped`, a driver that lies x standard
            deviations beyond the fitted range acts as if it lay log(1 + x) beyond it. With
            `linear`, it acts in full.

        Returns
        -------
        Fit
            The same draws, with these settings.
        """
        chosen: dict[str, Any] = {
            "start": start or self.start,
            "extrapolation": extrapolation or self.extrapolation,
        }
        for (name, value), kind in zip(chosen.items(), (Start, Extrapolation), strict=True):
            if value not in get_args(kind):
                raise InputError(
                    f"{name} cannot be '{value}'. {suggest(str(value), get_args(kind))}"
                )
        return replace(self, **chosen)

    def with_lgd(self, lgd: LGDFit | None) -> Self:
        """Return the same fit with the LGD fit `lgd` attached, to be saved with it."""
        return replace(self, lgd=lgd)

    def for_average_obligor(self) -> Self:
        """Return the same fit for an obligor with average drivers, which undoes `for_obligor`."""
        return replace(self, view=replace(self.view, obligor={})) if self.view.obligor else self

    def on_scale(self, scale: Scale) -> Self:
        """Project a structural fit on another master scale, such as a finer one.

        Parameters
        ----------
        scale
            The other scale, which needs PDs.

        Returns
        -------
        Fit
            The same draws, whose matrices are on that scale. They are the model's own smooth rates,
            without the adjustment that fits them to the data's grades (the discrepancy).
        """
        view = replace(self.view, scale=scale)
        self._check(view)
        if self.term_structure == "calibrated":
            raise InputError(_OTHER_SCALE)
        return replace(self, view=view)

    @property
    def term_structure(self) -> TermStructure:
        """How multi-year PDs are made: `markov` or `calibrated`. See `with_term_structure`."""
        return "calibrated" if correction.NAME in self.sample.values else "markov"

    def with_term_structure(self, kind: TermStructure) -> Self:
        """Choose how multi-year PDs are made from the one-period matrix.

        Parameters
        ----------
        kind
            `markov` repeats the matrix, which assumes that an obligor's future depends only on its
            current grade. `calibrated` corrects those curves by the data's static pools.

        Returns
        -------
        Fit
            The same fit, with those PD curves. Its one-period matrices stay the same.
        """
        if kind not in get_args(TermStructure):
            raise InputError(f"term_structure must be 'markov' or 'calibrated', not '{kind}'.")
        sample, pools, name = self.sample, self.data.pools, correction.NAME
        if name in sample.values:
            return replace(self, sample=sample.without(name)).with_term_structure(kind)
        if kind == "markov":
            return self
        if pools is None or not pools.has_lifetimes:
            raise InputError(
                "A calibrated term structure needs static pools of two years or more. Give such a "
                'rating history, or [data] pools; or set term_structure = "markov".'
            )
        if self.view.scale is not None:
            raise InputError(_OTHER_SCALE)
        rng = np.random.default_rng([self.sampler.seed or 0, 11])
        expected = Expected.of(replace(self, view=Condition()), pools, rng)
        corrections = calibration.draws(expected, pools, self.size, rng)
        coords = {"grade": self.scale.grades, "year": tuple(map(str, correction.KNOTS))}
        return replace(self, sample=sample.extended({name: (corrections, tuple(coords))}, coords))

    @property
    def segments(self) -> tuple[str, ...]:
        """The names of the segments that have PD curves of their own. A pooled fit has none."""
        if self.model.segments == "pooled" or self.data.segments is None:
            return ()
        return tuple(self.sample.coords.get("segment", self.data.segments.names))

    def for_segment(self, name: str) -> Self:
        """Take the fit of one segment, from a model fitted with `segments` partial or separate.

        Parameters
        ----------
        name
            One of `segments`.

        Returns
        -------
        Fit
            That segment's fit, with its own data. It works as any pooled fit does.
        """
        if name not in self.segments:
            remedy = suggest(name, self.segments) if self.segments else "It is pooled."
            raise InputError(f"The fit has no segment '{name}'. {remedy}")
        observed, sample = self._of_segment(self.sample, name)
        # A new segment is like any other before the data, so the first stands for it there.
        prior = self._of_segment(self.prior, name if name in self._seen else self._seen[0])[1]
        pooled = self.model.model_copy(update={"segments": "pooled"})
        own: dict[str, Any] = {"observed": observed, "sample": sample, "prior": prior}
        return replace(self, model=pooled, **own, segment=name, whole=self)

    @property
    def _seen(self) -> tuple[str, ...]:
        return self.data.segments.names if self.data.segments else ()

    def _of_segment(self, sample: Sample, name: str) -> tuple[Observed, Sample]:
        known, key = _of_segments.setdefault(sample, {}), (self.observed, name)
        if key not in known:
            own = self.model.segment_sample(sample, self.observed, self.segments.index(name))
            known[key] = self.observed.of_segment(name), own
        return known[key]

    def with_new_segments(self, names: Iterable[str]) -> Self:
        """Add segments that the data lack, so that their loans can be valued.

        In a partly pooled fit, each is drawn from the population of the known segments. Where
        segments were fitted alone, it has the prior.

        Parameters
        ----------
        names
            The new segments.

        Returns
        -------
        Fit
            The same fit, with those segments too.
        """
        if not self.segments:
            raise InputError('A pooled fit has no segments. Fit with segments = "partial".')
        sample = self.sample
        for name in (name for name in dict.fromkeys(names) if name not in self.segments):
            rng = np.random.default_rng([self.sampler.seed or 0, Stream.NEW_SEGMENT, named(name)])
            if self.model.segments == "partial":
                sample = partial.with_new_segment(sample, self.observed, name, rng)
            else:
                sample = replace(sample, coords={"segment": self.segments, **sample.coords})
                sample = separate.with_new_segment(sample, self.prior, name, rng)
        return self if sample is self.sample else replace(self, sample=sample)

    def log_prior(self, model: Specification | None = None) -> Array:
        """Return the log prior density in each draw, under the fit's priors or those of `model`."""
        model = model or self.model
        if self.model.segments != "separate":
            return model.log_prior(self.sample.flat, self.observed)
        each = map(self.for_segment, self._seen)
        return np.sum([model.log_prior(own.sample.flat, own.observed) for own in each], axis=0)

    def siblings(self) -> list[Self]:
        """Return, for the fit of one segment, the fits of all its portfolio's segments."""
        return [self.whole.for_segment(name) for name in self.whole.segments] if self.whole else []

    def _resampled(self, choose: Callable[[Sample], Sample]) -> Self:
        whole = self.whole and self.whole._resampled(choose)
        return replace(self, sample=choose(self.sample), whole=whole)

    def for_obligor(self, drivers: Mapping[str, float]) -> Self:
        """Project an ordinal fit for obligors with given values of the obligor drivers.

        Parameters
        ----------
        drivers
            The value of each obligor driver, by name. They are held fixed over the projection.

        Returns
        -------
        Fit
            The same draws, whose matrices and PD curves are those of such an obligor.
        """
        known = self.model.obligor_columns()
        for name, value in drivers.items():
            if name not in known:
                raise InputError(f"'{name}' is not an obligor driver. {suggest(name, known)}")
            if not np.isfinite(value) or (name == DOWNGRADED and value not in (0, 1)):
                raise InputError(
                    f"{name} cannot be {value}. Give a number, or 0 or 1 for the flag downgraded."
                )
        self.model.check_obligor(self.observed, drivers)
        return replace(self, view=replace(self.view, obligor={**self.view.obligor, **drivers}))
