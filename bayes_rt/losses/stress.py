"""The CCAR projection of Yang and Du (2016), section 4(d)."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayes_rt.cores import in_threads
from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.data.bands import band
from bayes_rt.data.loans import Loans
from bayes_rt.data.macro import Scenario
from bayes_rt.data.magnitudes import require_computable
from bayes_rt.data.streams import Stream
from bayes_rt.errors import InputError, warn
from bayes_rt.lgd.fit import LGDFit
from bayes_rt.losses import grades, loss_weights
from bayes_rt.losses.basis import Basis, by_curves, set_against
from bayes_rt.losses.loan_lgds import by_grade, severity_of
from bayes_rt.losses.severity import LossModel, Severity, Tape, with_draws_for
from bayes_rt.losses.staging import STAGE_OF, UNKNOWN, Staging
from bayes_rt.losses.valuation import add_by_month
from bayes_rt.projection import correction, forecaster, paths
from bayes_rt.projection.curves import measure_of, steps_to_horizon, warn_if_unconverged
from bayes_rt.projection.protocol import FittedModel

ByGrade = float | Mapping[str, float]


@dataclass(frozen=True)
class _Holdings:
    """Obligors by starting grade. Their exposure at the start of each period, (grade, period); and
    by scenario, what a default in each month loses of it, (pool, grade, period, month), before the
    factor of its pool of `lgds`."""

    fit: FittedModel
    obligors: Array
    exposure: Array
    at_risk: dict[str, Array]
    lgds: Severity | None = None

    def for_prediction(self) -> _Holdings:
        fit, lgds = self.fit.for_prediction(), self.lgds
        draws = np.arange(fit.size) * self.fit.size // fit.size
        return replace(self, fit=fit, lgds=lgds and lgds.on_draws(draws))


def stress(
    fit: FittedModel,
    scenarios: Mapping[str, Scenario] | None = None,
    loans: Loans | None = None,
    *,
    obligors: Mapping[str, float] | None = None,
    lgd: ByGrade | LGDFit | Literal["frye-jacobs"] | None = None,
    tape: Tape = "replace",
    ead: ByGrade | None = None,
    staging: Staging | None = None,
    horizon: float | None = None,
    reversion: float = 2,
    interval: float = 0.9,
    seed: int | None = None,
    run_off: bool = True,
) -> pd.DataFrame:
    """Project a portfolio's ratings, default rates and losses in each scenario and period.

    This is the CCAR projection of Yang and Du. The portfolio is closed: no new loans join it.
    Losses are undiscounted fractions of the starting exposure, except that forward losses are
    fractions of the exposure that has survived so far.

    Parameters
    ----------
    fit
        The fitted model of rating transitions.
    scenarios
        Macroeconomic scenarios, by name.
    loans
        The portfolio. Each borrower, or else each performing loan, is one obligor. The scenarios
        start from the tape's reporting date, as in `ecl`.
    obligors
        Instead of loans, the number of obligors in each grade. Without either, the portfolio is
        that at the end of the data's last period.
    lgd, ead
        Instead of loans, the LGD and the exposure of an obligor, as one number or by the grade from
        which it defaults. Without an LGD there are no rows of losses. With loans, `lgd` may be an
        LGD model, as in `ecl`.
    tape
        With an LGD model: whether it is to `replace` the tape's LGDs or to `scale` them.
    staging
        The staging rule, whose backstop decides which loans are in default already.
    horizon
        The years to project. Unless you set it, it is the length of the longest scenario, or else
        three years. It is rounded up to whole periods of the model, with a warning.
    reversion
        The years over which the PDs return to those without a macro view, after a scenario ends.
    interval
        The probability that each band holds, as a fraction.
    seed
        The seed for the predictive bands. Unless you set it, it is the fit's.
    run_off
        Whether the loans' exposures follow their maturities, repayments and prepayments, as in the
        ECL. If not, they stay for the whole horizon, as in the paper. Default rates are the same
        either way.

    Returns
    -------
    pandas.DataFrame
        The columns `scenario, period, measure`; the credible band on the expected value,
        `mean, lower, median, upper`; and the predictive band on what this portfolio may see,
        `predictive_lower, predictive_median, predictive_upper`. If months of the first period have
        passed, each row covers one period's length from its `first_month`, which is then a last
        column, and `period` names the period in which that window begins.

    Examples
    --------
    >>> import bayes_rt as brt
    >>> fit = brt.from_matrices(brt.Scale(["A", "B"]), [[0.9, 0.09, 0.01], [0.1, 0.8, 0.1]])
    >>> table = brt.stress(fit, obligors={"B": 200}, lgd=0.5, horizon=2)
    >>> table.query("measure == 'cumulative_default_rate'")["mean"].round(3).tolist()
    [0.1, 0.181]
    """
    warn_if_unconverged(fit)
    if seed is None:
        seed = fit.sampler.seed or 0
    options = obligors, lgd, ead, staging, horizon, reversion, run_off, tape, seed
    plan = planned(fit, scenarios, loans, *options)
    resolved, steps, severity, parts, totals = plan

    def project(simulate: bool) -> dict[str, Array]:
        each = [p.for_prediction() for p in parts] if simulate else parts

        def of_scenario(name: str) -> Array:
            same = name, resolved[name], steps, severity[name], seed if simulate else None
            return np.sum([_flows(p, *same, i) for i, p in enumerate(each)], axis=0)

        flows = dict(zip(resolved, in_threads(of_scenario, resolved), strict=True))
        for name, values in flows.items():
            remedy = "Check the amounts and the scenario's values."
            require_computable(values, f"The stress result in '{name}'", remedy)
        if weights := paths.weights_of(resolved):
            mean = paths.weighted_mean(flows, weights)
            flows[paths.WEIGHTED] = paths.mixed(flows, weights, seed) if simulate else mean
        return paths.in_order(flows, resolved)

    first = next((path.first for path in resolved.values() if path.first is not None), None)
    labels = [
        str(t + 1) if first is None else calendar.label(first + t, fit.data.period)
        for t in range(steps)
    ]
    expected, simulated, tables = project(False), project(True), []
    for name in expected:
        credible, predictive = (_measures(f[name], totals, fit) for f in (expected, simulated))
        for measure in (
            m for m in credible if "_loss" not in m or loans is not None or lgd is not None
        ):
            wide = {
                f"predictive_{k}": v
                for k, v in band(predictive[measure], interval).items()
                if k != "mean"
            }
            keys = {"scenario": name, "period": labels, "measure": measure}
            tables.append(pd.DataFrame({**keys, **band(credible[measure], interval), **wide}))
    table = pd.concat(tables, ignore_index=True)
    if months := _first_months(fit, resolved, steps):
        table["first_month"] = table["period"].map(dict(zip(labels, months, strict=True)))
    return fit.tagged(table, "credible, and predictive where named")


def _first_months(fit: FittedModel, resolved: Mapping[str, paths.Path], steps: int) -> list[str]:
    """Of each step, unless the steps are the calendar's own periods."""
    length = calendar.months_in(fit.data.period)
    for path in resolved.values():
        number = path.origin if path.first is None else path.first
        if path.elapsed and number is not None:
            today = fit.data.first_month(number) + round(path.elapsed * length)
            return [calendar.label(today + step * length, "month") for step in range(steps)]
    return []


def planned(
    fit: FittedModel,
    scenarios: Mapping[str, Scenario] | None,
    loans: Loans | None,
    obligors: Mapping[str, float] | None = None,
    lgd: Any = None,
    ead: ByGrade | None = None,
    staging: Staging | None = None,
    horizon: float | None = None,
    reversion: float = 2,
    run_off: bool = True,
    tape: Tape = "replace",
    seed: int = 0,
) -> tuple[dict[str, paths.Path], int, dict[str, Array], list[_Holdings], tuple[float, float]]:
    """`stress`'s arguments, checked: paths, periods, severities, the portfolio and its totals."""
    model = None
    if isinstance(lgd, LGDFit | str):
        model, lgd = LossModel.of(lgd, tape), None
        if loans is None:
            raise InputError("An LGD model needs the portfolio as loans. Give them.")
    if loans is not None:
        fit, scenarios = set_against(loans, with_draws_for(fit, model), scenarios)
    today = None if loans is None else loans.reporting_month
    scenarios, resolved = scenarios or {}, paths.resolve(fit, scenarios, reversion, today)
    steps = max(len(path.known) for path in resolved.values())
    if horizon is not None or not steps:
        steps = steps_to_horizon(fit, 3 if horizon is None else horizon, "The stress horizon")
    severity = dict.fromkeys(resolved, np.ones(len(fit.scale)))
    if loans is None:
        size = _each_grade(1 if ead is None else ead, fit, "ead")
        require_computable(size, "The stress test's ead", "Check its amount.")
        parts = [
            _constant(view, counts, counts * size, dict.fromkeys(resolved, counts), steps)
            for view, counts in _obligors_by_segment(fit, obligors)
        ]
        if lgd is not None:
            for name in resolved:
                own = scenarios[name].lgd if name in scenarios else None
                given = (lgd or 0) if own is None else own
                severity[name] = size * _each_grade(given, fit, "lgd", 1)
    elif (obligors, lgd, ead) != (None, None, None):
        raise InputError("Give the portfolio as loans, or as obligors, lgd and ead; not both.")
    else:
        basis = Basis(fit, scenarios, resolved, reversion, "month", "end", None, seed, model)
        parts = list(_from_loans(basis, loans, staging or Staging(), steps, run_off))
    totals = sum(p.obligors.sum() for p in parts), sum(p.exposure[:, 0].sum() for p in parts)
    parts = [part for part in parts if part.obligors.any()]
    if not min(totals) > 0:
        raise InputError("The portfolio has no performing exposure. Give loans or obligors.")
    return resolved, steps, severity, parts, totals


def _each_grade(given: ByGrade, fit: FittedModel, what: str, most: float = np.inf) -> Array:
    values = by_grade(given, fit.scale.outcomes, what, most)[:-1]
    if np.isnan(values).any():
        raise InputError(f"{what} needs a value for every grade, since obligors may reach any.")
    return values


def _obligors_by_segment(
    fit: FittedModel, given: Mapping[str, float] | None
) -> list[tuple[FittedModel, Array]]:
    if fit.segments and given is not None:
        raise InputError(
            "obligors does not say which segment each is in. Give loans, leave obligors out to "
            "take the data's last period, or stress one segment with fit.for_segment."
        )
    counts, segments = _obligors(fit, given), fit.data.segments
    if not fit.segments or segments is None:
        return [(fit, counts)]
    last = np.flatnonzero(fit.data.moves.any((1, 2)))[-1]
    survivors = segments.moves[:, last, :, :-1].sum(1)
    return [
        (fit.for_segment(name), own) for name, own in zip(segments.names, survivors, strict=True)
    ]


def _obligors(fit: FittedModel, given: Mapping[str, float] | None) -> Array:
    if given is None and fit.view.scale is not None:
        raise InputError(
            "A fit on another scale cannot take the portfolio from its data. Give loans or "
            "obligors."
        )
    if given is None and fit.data.periods is None:
        warn(
            "The stress test takes all the pooled survivors in the data as its portfolio. If they "
            "come from several periods, that portfolio is too large and its predictive band is "
            "too narrow. Give loans or obligors."
        )
    if given is None:
        return next((c[:, :-1].sum(0) for c in fit.data.moves[::-1] if c.any()), np.zeros(1))
    counts = np.nan_to_num(by_grade(given, fit.scale.grades, "obligors"))
    if counts.max() > 1e15:  # beyond this, counts are not exact, and their sum may wrap round
        raise InputError("obligors must be at most 1e15 in each grade. Check the numbers.")
    if (counts % 1).any():
        raise InputError(
            "obligors must be whole numbers, not shares: the predictive band needs the size."
        )
    return counts.astype(np.int64)


def _constant(
    fit: FittedModel, obligors: Array, exposure: Array, at_risk: dict[str, Array], steps: int
) -> _Holdings:
    """`at_risk` has the shape (grade,) or (pool, grade)."""
    ones = np.ones((steps, 1))
    by_period = {name: np.atleast_2d(v)[..., None, None] * ones for name, v in at_risk.items()}
    return _Holdings(fit, obligors, np.outer(exposure, ones), by_period)


def _running_off(
    fit: FittedModel, loans: Loans, at: Array, row: Array, lgds: Severity, steps: int
) -> tuple[Array, dict[str, Array]]:
    """`row` numbers each loan's pool and grade."""
    k, length = len(fit.scale), calendar.months_in(fit.data.period)
    distinct = {id(lgd): lgd for lgd in lgds.own.values()}  # scenarios often share their LGDs
    totals = np.zeros((1 + len(distinct), k * (lgds.pool.max() + 1), steps * length))
    for batch in loss_weights.undiscounted(loans, at, steps * length):
        own, weights = batch.loans, batch.weights()
        add_by_month(totals[0], row[own], np.ones(len(own)), batch.losses(), batch.edges)
        for total, lgd in zip(totals[1:], distinct.values(), strict=True):
            add_by_month(total, row[own], lgd[own], weights, batch.edges)
    exposure, *each = totals.reshape(len(totals), -1, k, steps, length)
    at_risk = dict(zip(distinct, each, strict=True))
    return exposure[..., 0].sum(0), {name: at_risk[id(lgd)] for name, lgd in lgds.own.items()}


def _from_loans(
    basis: Basis, loans: Loans, rule: Staging, steps: int, run_off: bool
) -> Iterator[_Holdings]:
    fit = basis.fit
    grade, k = grades.of(loans, fit.scale, []), len(fit.scale)
    reason = rule.without_pds(loans, grade == k, UNKNOWN)
    performing = (STAGE_OF[reason] < 3) & (loans.stage < 3)
    lgds = severity_of(loans, grade, ~performing, basis)
    row, rows = lgds.pool * k + grade, k * (lgds.pool.max() + 1)
    for view, at in by_curves(loans, fit):
        if not len(live := at[performing[at]]):
            continue
        start, exposure = grade[live], loans.exposure[live]
        obligors = np.bincount(pd.unique(loans.obligor[live] * k + start) % k, minlength=k)
        if run_off:
            found = _Holdings(view, obligors, *_running_off(fit, loans, live, row, lgds, steps))
        else:
            at_risk = {
                name: np.bincount(row[live], exposure * lgd[live], rows).reshape(-1, k)
                for name, lgd in lgds.own.items()
            }
            found = _constant(view, obligors, np.bincount(start, exposure, k), at_risk, steps)
        yield found if lgds.is_exact else replace(found, lgds=lgds)


def _flows(
    p: _Holdings,
    name: str,
    path: paths.Path,
    steps: int,
    severity: Array,
    seed: int | None,
    part: int,
) -> Array:
    """Each period's defaults, opening exposure, loss, and then the obligors in each grade.

    Shape (3 + grade, period, draw). With a seed they are simulated, and otherwise expected. Every
    `part` of a portfolio meets the same shocks, and has its own idiosyncratic risk.
    """
    fit, k, held = p.fit, len(p.fit.scale), np.flatnonzero(p.obligors)
    rng = np.random.default_rng([seed or 0, Stream.STRESS_SYSTEMATIC])
    idiosyncratic_rng = np.random.default_rng(
        [seed or 0, Stream.STRESS_IDIOSYNCRATIC, *p.obligors, part]
    )
    forecast = forecaster.Forecaster(fit, path, keeps_pds=bool(p.lgds and p.lgds.moves_with_cycle))
    matrices = (matrix for matrix, _ in forecast.steps(None if seed is None else rng))
    states = fit.matrices().shape[1]
    alive = np.tile(np.eye(states)[fit.start_states[held]], (fit.size, 1, 1))
    left = np.tile(p.obligors[held], (fit.size, 1))
    exposure = p.exposure[held] / p.obligors[held, None]
    at_risk = p.at_risk[name][:, held] / p.obligors[held, None, None]
    result, factors = np.empty((3 + k, steps, fit.size)), correction.by_period(fit, steps)
    for step, matrix in enumerate(itertools.islice(matrices, steps)):
        falls, alive = alive * matrix[:, None, :, -1], alive @ matrix[..., :-1]
        if correction.NAME in fit.sample.values:
            falls, alive = correction.of_flows(falls, alive, factors[:, held, step])
        if seed is None:
            lost, there = falls * left[..., None], alive * left[..., None]
        else:  # of those still there, who defaults from each state, and who is where afterwards
            chances = np.concatenate([falls, alive], axis=-1) + 1e-300
            drawn = idiosyncratic_rng.multinomial(left, chances / chances.sum(-1, keepdims=True))
            lost, there = np.split(drawn, 2, axis=-1)
            left = there.sum(-1)
        result[0, step] = lost.sum((1, 2))
        result[1, step] = (lost + there).sum(-1) @ exposure[:, step]
        each = _on_default(at_risk[:, :, step], alive.sum(-1), falls.sum(-1))
        if p.lgds is not None:
            counts = None if seed is None else lost.sum(-1)
            each *= _lgd_factors(
                p.lgds, name, forecast, step, held, each, counts, idiosyncratic_rng
            )
        each = each.sum(0)
        result[2, step] = ((lost @ np.tile(severity, states // k)) * each).sum(-1)
        result[3:, step] = there.sum(1).reshape(fit.size, -1, k).sum(1).T
    return result


def _on_default(by_month: Array, alive: Array, falls: Array) -> Array:
    """The mean over a period's months, as a constant hazard spreads its defaults.

    From the shape (pool, grade, month) to (pool, draw, grade).
    """
    survival, months = alive / np.maximum(alive + falls, 1e-300), by_month.shape[-1]
    weights = survival[..., None] ** (np.arange(months) / months)
    return np.einsum("dgm,pgm->pdg", weights, by_month) / weights.sum(-1)


def _lgd_factors(
    lgds: Severity,
    scenario: str,
    forecast: forecaster.Forecaster,
    step: int,
    grades: Array,
    at_risk: Array,
    defaults: Array | None,
    rng: np.random.Generator,
) -> Array:
    """For the pools and grades that have something `at_risk`. Shape (pool, draw, grade).

    Given each grade's number of `defaults`, the factors have those defaults' own scatter.
    """
    factors = np.ones(at_risk.shape)
    for i, grade in enumerate(grades.tolist()):
        credit = (
            forecast.credit_factor(grade, range(step, step + 1)) if lgds.moves_with_cycle else None
        )
        pools = np.flatnonzero(at_risk[:, 0, i]).tolist()
        for pool in pools:
            factors[pool, :, i] = lgds.factor(scenario, pool, credit)[0]
        if defaults is not None and pools:
            each = [lgds.variation(scenario, pool) for pool in pools]
            variance = np.average(each, weights=np.abs(at_risk[pools, 0, i])) + 1e-12
            shape = np.maximum(defaults[:, i], 1) / variance
            factors[:, :, i] *= rng.gamma(shape, 1 / shape)
    return factors


def _measures(flows: Array, totals: tuple[float, float], fit: FittedModel) -> dict[str, Array]:
    """Each of shape (draw, period)."""
    defaults, exposure, loss, *rated = flows.transpose(0, 2, 1)
    cumulative, marginal = np.cumsum(defaults, axis=1) / totals[0], loss / totals[1]
    surviving = exposure / totals[1]
    with np.errstate(divide="ignore", invalid="ignore"):
        forward = np.where(surviving > 1e-12, marginal / surviving, np.nan)
    return {
        **{
            f"{m}_default_rate": measure_of(cumulative, m)
            for m in ("marginal", "forward", "cumulative")
        },
        "marginal_loss": marginal,
        "forward_loss": forward,
        "cumulative_loss": np.cumsum(marginal, axis=1),
        **{f"share={name}": n / totals[0] for name, n in zip(fit.scale.grades, rated, strict=True)},
    }
