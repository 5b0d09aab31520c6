"""Why a loan's ECL changed: it is valued as it was, and then one thing at a time moves."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.data.labels import Labels
from bayes_rt.errors import InputError, collected, listing
from bayes_rt.losses import valuation
from bayes_rt.losses.basis import Basis
from bayes_rt.losses.portfolio import Portfolio
from bayes_rt.losses.staging import Staging
from bayes_rt.projection import paths
from bayes_rt.projection.protocol import FittedModel

WRITE_OFFS, TIME, RATINGS, STAGES, LGDS, SCENARIOS, MODEL = CAUSES = (
    "write_offs",
    "time_and_repayment",
    "rating_changes",
    "stage_changes",
    "lgds",
    "scenarios_and_weights",
    "model",
)
CYCLE = "cycle"  # before the model, and only where either run starts from the cycle
METHOD = "method"  # after the others, and only where a method differs
JOINED = " + "  # between causes that cannot be told apart

Parts = dict[tuple[str, ...], Array]  # by the causes that share a part: each loan's amount
PathsOn = Callable[[FittedModel], dict[str, paths.Path]]  # today's scenarios, as a fit sees them


@dataclass(frozen=True)
class _State:
    """All that a valuation takes besides the loans' terms. `lgd` is by scenario."""

    basis: Basis
    grade: Array
    drivers: Mapping[str, Array]
    stage: Array
    lgd: Mapping[str, Array]
    segment: pd.Categorical | None

    def value(self, today: Portfolio) -> Array:
        fit, unset = self.basis.fit, dict.fromkeys(("origination_grade", "days_past_due", "pd"))
        loans = replace(
            today.loans,
            grade=pd.Categorical.from_codes(self.grade, list(fit.scale.grades)),
            stage=self.stage.astype(np.int8),
            drivers=self.drivers,
            segment=self.segment,
            lgd_class=today.loans.lgd_classes,
            labels=Labels(),
            flags={},
            unreadable_lgd={},
            origination_drivers={},
            origination_pd=None,
            **unset,  # type: ignore[arg-type]
        )
        return loan_means(Portfolio(loans, replace(self.basis, scenarios={}), Staging(), self.lgd))

    def along(self, other: dict[str, paths.Path]) -> _State:
        return replace(self, basis=replace(self.basis, paths=other))

    def owed_to_the_cycle(self, today: Portfolio, value: Array) -> Array:
        """What of this state's `value` would go, if it started from an average period."""
        if not paths.starts_from_the_cycle(self.basis.fit):
            return np.zeros(len(value))
        average = {name: replace(path, origin=None) for name, path in self.basis.paths.items()}
        return value - self.along(average).value(today)


def loan_means(portfolio: Portfolio) -> Array:
    """Each loan's headline ECL."""
    means = valuation.value(portfolio, valuation.Groups.of(portfolio)).means
    staged = {name: portfolio.allowance(*pair) for name, pair in means.items()}
    return paths.weighted_mean(staged, portfolio.weights)


def split(
    then: pd.DataFrame,
    basis: Basis | None,
    today: Portfolio,
    closing: Array,
    written: Array | None,
    notes: list[str],
    paths_on: PathsOn,
    from_cycle: bool,
) -> Parts:
    """Each cause's part in each of today's loans' change of ECL.

    `then` is the earlier table by loan, in the order of today's loans, and blank for new ones.
    `basis` lacks its paths if the earlier scenarios are not known. `written` is the share of each
    earlier exposure that was written off, if the tape shows write-offs. `from_cycle` is whether
    either run starts from the cycle.
    """
    both, opening = then["ecl"].notna().to_numpy(), then["ecl"].to_numpy(dtype=float)
    was = np.maximum(then["exposure"].to_numpy(dtype=float), 1e-300)
    parts: Parts = {}
    last, pending = opening, [TIME]
    if written is not None:
        parts[(WRITE_OFFS,)] = -opening * written
        last = opening - opening * written
    done = [WRITE_OFFS]
    try:
        if basis is None:
            raise InputError("The earlier folder has no saved fit (fit.nc).")
        with collected():  # what is valued here is not booked
            state, unknown = _as_it_was(then, basis, today, both, paths_on)
            pending += unknown
            if unknown:
                notes.append(
                    f"The earlier results do not hold the {listing(unknown).replace('_', ' ')} "
                    "that they used, so changes in those are counted with time and repayment."
                )
            value = state.value(today)
            # A loan that has since defaulted may have lost its terms.
            termless = today.loans.flag("incomplete") & (state.stage < 3)
            value = np.where(termless, opening * today.loans.exposure / was, value)
            parts[tuple(pending)], last = value - last, value
            done += pending
            steps = _STEPS | {SCENARIOS: partial(_scenarios, paths_on)}
            for cause in (cause for cause in steps if cause not in unknown):
                moved = steps[cause](state, today, then)
                value = last if moved is state else moved.value(today)
                value = np.where(termless & (moved.stage < 3), last, value)
                parts[(cause,)], last, state = value - last, value, moved
                done.append(cause)
            if from_cycle:
                decay = _decay(state, last, basis, today)
                news = _news(state, last, today, closing)
                if SCENARIOS not in unknown:
                    parts[(SCENARIOS,)] = parts[(SCENARIOS,)] - decay
                parts[(CYCLE,)], last = decay + news, last + news
                done.append(CYCLE)
    except InputError as error:
        why = str(error)
        if basis is not None and today.fit.observed.names and not basis.fit.observed.names:
            why = "The previous fit had no macro drivers, and so cannot take today's scenarios."
        elif basis is not None:
            why = f"Today's book could not be valued with the previous fit: {why}"
        notes.append(
            "Some causes of the remeasurement cannot be told apart, and are shown together. "
            f"Today's ECL is not affected. {why}"
        )
    in_order = (*CAUSES[:-1], CYCLE, MODEL) if from_cycle else CAUSES
    parts[tuple(cause for cause in in_order if cause not in done)] = closing - last
    return {cause: np.where(both, part, 0) for cause, part in parts.items()}


def with_method(
    parts: Parts,
    measured: Array,
    unchanged: Collection[str],
    entangled: Mapping[str, Array],
    repaid: Array,
    rounding: Array,
) -> Parts:
    """The parts of a movement between runs whose methods differ.

    `measured` is the effect of the methods that could be restored. What a cause shows, though its
    inputs are `unchanged`, is an effect of method too. In the loans where a cause is `entangled`
    with a method, the two share a part; but `repaid`, the effect of the change in exposure alone,
    needs no method to explain it. Amounts within `rounding` stay where they are.
    """
    own: Parts = {}
    shared: Parts = {(METHOD,): measured}
    for names, part in parts.items():
        changed = tuple(name for name in names if name not in unchanged)
        moves = np.full(len(part), changed != names)
        for name in changed:
            moves |= entangled.get(name, False)
        moved = part - repaid if TIME in changed else part
        moved = np.where(moves & (np.abs(moved) > rounding), moved, 0)
        own[names] = part - moved
        if moved.any():
            shared[(*changed, METHOD)] = shared.get((*changed, METHOD), 0) + moved
    method = shared.pop((METHOD,))
    return own | shared | {(METHOD,): method}


def _as_it_was(
    then: pd.DataFrame, basis: Basis, today: Portfolio, both: Array, paths_on: PathsOn
) -> tuple[_State, list[str]]:
    """With today's LGDs or scenarios where the earlier ones are not known; and which those are."""
    unknown = [] if "lgd" in then else [LGDS]
    if not basis.paths:
        unknown.append(SCENARIOS)
        basis = replace(basis, paths=paths_on(basis.fit))
    if LGDS in unknown:
        basis = _with_todays_lgds(basis, today)
        lgd = {name: today.lgd.get(name, today.own_lgd) for name in basis.paths}
    else:
        own = {name: then.get(f"lgd={name}", then["lgd"]) for name in basis.paths}
        lgd = {name: values.fillna(0).to_numpy(dtype=float) for name, values in own.items()}
    drivers = dict(today.loans.drivers)
    for column in then.columns[then.columns.str.startswith("driver=")]:
        name = column.removeprefix("driver=")
        others = drivers.get(name, then[column].min())
        drivers[name] = np.where(both, then[column].to_numpy(dtype=float), others)
    stage = then["stage"].fillna(3).to_numpy(dtype=int)
    grade = _positions(then["grade"].to_numpy(), stage < 3, basis)
    segment = today.loans.segment
    if basis.fit.segments and "segment" in then:  # any segment will do for a new loan
        segment = pd.Categorical(np.where(both, then["segment"].fillna(""), basis.fit.segments[0]))
    return _State(basis, grade, drivers, stage, lgd, segment), unknown


def _positions(names: Array, needed: Array, basis: Basis) -> Array:
    found = pd.Index(basis.fit.scale.grades).get_indexer(names)
    if (missing := needed & (found < 0)).any():
        raise InputError(f"The earlier model has no grade {listing(pd.unique(names[missing]))}.")
    return np.maximum(found, 0)


def _with_todays_lgds(basis: Basis, today: Portfolio) -> Basis:
    now = today.basis
    return replace(basis, lgd_factor=now.lgd_factor, seed=now.seed, loss_model=now.loss_model)


def _ratings(state: _State, today: Portfolio, then: pd.DataFrame) -> _State:
    """With the obligors' segments and drivers. A default is a change of stage, not of rating."""
    rated = (today.grade < today.k) & then["ecl"].notna().to_numpy()
    names = np.array(today.fit.scale.outcomes, dtype=object)[today.grade]
    grade = np.where(rated, _positions(names, rated, state.basis), state.grade)
    segment = state.segment if today.loans.segment is None else today.loans.segment
    drivers = {**state.drivers, **today.loans.drivers}
    return replace(state, grade=grade, segment=segment, drivers=drivers)


def _stages(state: _State, today: Portfolio, then: pd.DataFrame) -> _State:
    stage = np.where(then["ecl"].notna(), today.stage, state.stage)
    return state if (stage == state.stage).all() else replace(state, stage=stage)


def _lgds(state: _State, today: Portfolio, then: pd.DataFrame) -> _State:
    """A scenario that has gone keeps its distance from the loan's own LGD."""
    rise = today.own_lgd - then["lgd"].fillna(0).to_numpy(dtype=float)
    lgd = {name: today.lgd.get(name, own + rise) for name, own in state.lgd.items()}
    return replace(state, lgd=lgd, basis=_with_todays_lgds(state.basis, today))


def _scenarios(paths_on: PathsOn, state: _State, today: Portfolio, then: pd.DataFrame) -> _State:
    return replace(state, lgd=today.lgd).along(paths_on(state.basis.fit))


_STEPS: dict[str, Callable[[_State, Portfolio, pd.DataFrame], _State]] = {
    RATINGS: _ratings,
    STAGES: _stages,
    LGDS: _lgds,
}


def _decay(state: _State, value: Array, earlier: Basis, today: Portfolio) -> Array:
    """How the cycle's part in the ECL has changed with the date alone.

    `state` has today's scenarios on the earlier fit. Their months pass as the cycle's do, so the
    cycle's part is measured at both dates, and the rest of that step stays with the scenarios.
    """
    dated = [path for path in earlier.paths.values() if path.origin is not None]
    if not dated:
        return np.zeros(len(value))
    without_view = replace(max(dated, key=lambda path: path.elapsed), known=())
    as_then, has_moved = {}, False
    for name, path in state.basis.paths.items():
        as_then[name] = rewound = _rewound(path, earlier.paths.get(name, without_view))
        has_moved |= (path.origin, path.elapsed) != (rewound.origin, rewound.elapsed)
    if not has_moved:
        return np.zeros(len(value))
    before = state.along(as_then)
    was = before.owed_to_the_cycle(today, before.value(today))
    return state.owed_to_the_cycle(today, value) - was


def _rewound(path: paths.Path, then: paths.Path) -> paths.Path:
    """Today's path from the earlier date. The periods that have ended since are as they were."""
    if path.origin is None or then.origin is None:
        return path
    known = path.known
    if path.first == path.origin:  # it follows the calendar
        ended = range(path.origin - then.origin)
        known = (*(then.known[t] if t < len(then.known) else {} for t in ended), *known)
    return replace(path, known=known, origin=then.origin, seen=then.seen, elapsed=then.elapsed)


def _news(state: _State, value: Array, today: Portfolio, closing: Array) -> Array:
    """How the cycle's part in the ECL has changed from the earlier fit to today's.

    Two fits that read a state from the same data differ as models, and not in the cycle.
    """
    fits = state.basis.fit, today.fit
    if all(map(paths.starts_from_the_cycle, fits)) and have_same_history(*fits):
        return np.zeros(len(value))
    grade = np.minimum(today.grade, today.k - 1)  # in stage 3, any grade will do
    now = _State(
        today.basis, grade, today.loans.drivers, today.stage, today.lgd, today.loans.segment
    )
    return now.owed_to_the_cycle(today, closing) - state.owed_to_the_cycle(today, value)


def have_same_history(a: FittedModel, b: FittedModel) -> bool:
    """Whether two fits have seen the same of the cycle."""

    def seen(fit: FittedModel) -> list[object]:
        reference, so_far = fit.data.reference, fit.data.unfinished
        each = [fit.data, reference.data] if reference else [fit.data]
        unfinished = so_far and (so_far.number, so_far.share, so_far.counts.tolist())
        return [unfinished, *((data.periods, data.counts.tolist()) for data in each)]

    return seen(a) == seen(b)
