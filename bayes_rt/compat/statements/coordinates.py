"""The sampler's coordinates for the models with a cycle. Nothing here changes a posterior."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayes_rt.compat.statements.backend import FAR, NUMPY, Draws, Inputs, Namespace, Tensor, Values
from bayes_rt.compat.statements.cycle import DEFAULT_NOISE, TYPICAL_NOISE, Cycle, Factor
from bayes_rt.compat.statements.laws import part_totals
from bayes_rt.compat.statements.statement import Builder
from bayes_rt.data.arrays import Array, shares
from bayes_rt.data.transitions import Transitions

_STEPS = 6  # towards each period's most likely shift


def moves_of(square: Tensor, d: Values) -> Tensor:
    """The cells off the diagonal, flat."""
    return square.ravel()[d["move_cell"]]


def stays_of(square: Tensor, d: Values) -> Tensor:
    """The diagonal, as a column."""
    return square.ravel()[d["stay_cell"]][:, None]


def square_of(moves: Tensor, d: Values, xp: Namespace) -> Tensor:
    """The square with these `moves_of`, and ones on its diagonal."""
    return xp.concatenate([moves, np.ones(1)])[d["place"]]


def seen(d: Values, default_logs: Tensor, logs: Tensor) -> Values:
    """The mean log sensitivities over the typical ones, weighted by what the data tell of each."""
    return {
        "default_effect": (d["default_weight"] * default_logs).sum(),
        "period_effect": (d["move_weight"] * logs).sum(),
    }


def follow_thresholds(g: Builder, p: Values) -> None:
    """The data fix the matrix of their own periods. The long run's follows from that, r and s, and
    so does its rough estimate. This is for the threshold model."""
    d, xp = g.data, g.xp

    def rows(name: str, r: Tensor, s: Tensor) -> Tensor:
        edges = _at_zero(d[f"{name}_edges"], r[:, None], *_moments(s, d[f"{name}_share"]), xp)
        return xp.normal_cells(edges / xp.sqrt(1 + r[:, None] ** 2))

    def rough() -> Values:
        if "default_r" in p:
            two = rows("default", p["default_r"], p["default_s"])
            found = _odds(two[:, 1] / two[:, 0], rows("move", p["r"], p["s"]), d, xp)
            return {**found, **_pd_precision(p["default_noise"], d)}
        return _odds_of(rows("move", p["r"], p["s"]), d, xp)

    g.guess(rough)


def follow_terms(g: Builder, terms: Any, r: Tensor, default: Factor, other: Factor) -> None:
    """The same, for the ordinal model's `Terms`."""
    d, xp = g.data, g.xp

    def rough() -> Values:
        pairs = _moments(default.s, d["default_share"]), _moments(other.s, d["move_share"])
        mean, variance = (xp.where(d["is_default_term"], *two) for two in zip(*pairs, strict=True))
        own, unit = r[d["term_group"]], 1 if terms.link == "probit" else 3
        x = _at_zero(
            terms.intercepts(d["rough_rows"], xp), terms.sign * own, mean, variance / unit, xp
        )
        found = _odds_of(terms.rows(x / terms.stretch(own, xp), xp), d, xp)
        return found if default.noise is None else {**found, **_pd_precision(default.noise, d)}

    g.guess(rough)


def _pd_precision(noise: Tensor, d: Values) -> Values:
    """The less noise there is, the more a large cohort tells of its grade's logit PD."""
    told = d["default_information"]
    on_probit = (told / (1 + told * noise**2)).sum(axis=0)
    return {"logit_pd_precision": on_probit * d["probit_per_logit"] ** 2}


def _moments(s: Tensor, share: Tensor) -> tuple[Tensor, Tensor]:
    mean = (share * s).sum()
    return mean, (share * (s - mean) ** 2).sum()


def _at_zero(probits: Tensor, r: Tensor, mean: Tensor, variance: Tensor, xp: Namespace) -> Tensor:
    """From the probits of frequencies over periods whose s has these moments, those at s = 0."""
    return probits * xp.sqrt(1 + r**2 * variance) - r * mean


def _odds_of(rows: Tensor, d: Values, xp: Namespace) -> Values:
    return _odds(rows[:, -1] / rows[:, :-1].sum(axis=1), rows[:, :-1], d, xp)


def _odds(default: Tensor, survivors: Tensor, d: Values, xp: Namespace) -> Values:
    logs = xp.log(survivors + 1e-30)
    return {
        "logit_pd_guess": xp.log(default + 1e-30),
        "log_odds_guess": moves_of(logs - stays_of(logs, d), d),
    }


def inputs(data: Transitions, cycle: Cycle, sensitivities: int) -> Inputs:
    """Flat positions, and rough estimates of the latent vectors: see `rough_posterior`."""
    k, grades = len(data.scale), data.scale.grades
    start, end = np.nonzero(1 - np.eye(k))
    place = np.full((k, k), len(start))
    place[start, end] = np.arange(len(start))
    worth = _worth(data, cycle.noise)
    n = (data.counts * worth[..., None]).sum(0)
    moved, stayed, lost, kept = n[start, end], n[start, start], n[:, -1], n[:, :-1].sum(1)
    effect = default = _rough(data.counts, worth, _STEPS)
    if cycle.apart:
        two = part_totals(data.counts, np.eye(k + 1)[k], NUMPY)
        expected = two.sum(-1) * np.nan_to_num(shares(two.sum(0)))[:, 1]
        default_worth = 1 / (1 + expected * (2 * DEFAULT_NOISE) ** 2)
        effect = _rough(data.counts[..., :-1], worth, _STEPS)
        default = _rough(two, default_worth, _STEPS)
        kept, lost = (two * default_worth[..., None]).sum(0).T
    pds = (lost + 0.1) / (lost + kept + 0.2)
    if cycle.apart:
        pds, default = _refined(pds, default, two * default_worth[..., None])
    rows = np.column_stack([shares(n[:, :-1] + 0.1) * (1 - pds[:, None]), pds])
    rough = {
        "logit_pd": (special.logit(pds), lost * kept / (lost + kept + 1e-9)),
        "log_odds": (
            np.log((moved + 0.1) / (stayed + 0.1)),
            moved * stayed / (moved + stayed + 1e-9),
        ),
        "period_effect": effect[:2],
        "default_effect": default[:2],
        "steps": (0.0, effect.signal / sensitivities),
        "default_steps": (0.0, default.signal / sensitivities),
        "kinds": (0.0, effect.signal / 4),
        **_noises(data, effect, default),
    }
    arrays = {
        "move_cell": start * k + end,
        "stay_cell": np.arange(k) * (k + 1),
        "place": place,
        "rough_rows": rows,
        "default_edges": _edges(part_totals(rows, np.eye(k + 1)[k], NUMPY)),
        "move_edges": _edges(shares(rows[:, :-1]) if cycle.apart else rows),
        "default_share": default.precision / (default.precision.sum() + 1e-9),
        "move_share": effect.precision / (effect.precision.sum() + 1e-9),
        "default_weight": shares(default.by_grade + 1e-9),
        "move_weight": shares(effect.by_grade + 1e-9),
        "default_information": default.information,
        "row_size": data.counts.sum(-1) * float(data.moves_known),
        "move_row": start,
        "move_information": rough["log_odds"][1] / (n.sum(1)[start] + 1e-9),
        "probit_per_logit": pds
        * (1 - pds)
        * np.exp(special.ndtri(pds) ** 2 / 2)
        * np.sqrt(2 * np.pi),
    }
    for name, pair in rough.items():
        arrays[f"{name}_guess"], arrays[f"{name}_precision"] = map(np.asarray, pair)
    moves = [f"{grades[i]} to {grades[j]}" for i, j in zip(start, end, strict=True)]
    return Inputs(arrays, {"move": moves})


def _edges(rows: Array) -> Array:
    inner = -special.ndtri(np.cumsum(rows, axis=1)[:, :-1])
    return np.pad(inner, [(0, 0), (1, 1)], constant_values=(FAR, -FAR))


class _Rough(NamedTuple):
    """Each period's probit shift and its precision; and what each row would tell of it
    without noise, each grade with it, and the rows at those shifts."""

    effect: Array
    precision: Array
    information: Array
    by_grade: Array
    rows: Array

    @property
    def signal(self) -> float:
        """What the data tell of log r."""
        return max(self.precision @ self.effect**2 - len(self.effect), 0) / 2


def _rough(counts: Array, worth: Array, steps: int = 1) -> _Rough:
    """By Fisher scoring. With several steps, a weak prior keeps thin periods finite."""
    edges, sizes = _edges(shares(counts.sum(0) + 1e-6)), counts.sum(-1)
    effect, variance = np.zeros(len(counts)), 0.0
    for step in range(steps):
        shifted = edges * np.sqrt(1 + variance) + effect[:, None, None]
        rows, density = NUMPY.normal_cells(shifted) + 1e-300, np.exp(-(shifted**2) / 2)
        score = -np.diff(density) / np.sqrt(2 * np.pi) / rows
        information = sizes * (rows * score**2).sum(-1)
        precision, prior = (worth * information).sum(1) + 1e-9, 1.0 * (steps > 1)
        change = ((worth * (counts * score).sum(-1)).sum(1) - prior * effect) / (precision + prior)
        effect = effect + (change.clip(-0.5, 0.5) if steps > 1 else change)
        if step < steps - 1:
            effect -= shares(precision) @ effect
            variance = max(shares(precision) @ (effect**2 - 1 / precision), 0)
    return _Rough(effect, precision, information, (worth * information).sum(0), rows)


def _excess_variance(counts: Array, rows: Array, usual: Array) -> tuple[Array, Array]:
    """Of each grade's counts around the rough rows, as a share of the variance that chance gives;
    and the precision of its log. Where it cannot be told from 0, it is at most the `usual`."""
    expected = counts.sum(-1, keepdims=True) * rows
    full = expected > 2
    freedom = (full.sum(-1) - 1).clip(0).sum(0) + 1e-9
    pearson = (full * (counts - expected) ** 2 / expected.clip(2)).sum((0, 2))
    excess = np.maximum(pearson / freedom - 1, np.minimum(np.sqrt(2 / freedom), usual))
    return excess, freedom / 2 * (excess / (1 + excess)) ** 2


def _noises(data: Transitions, effect: _Rough, default: _Rough) -> dict[str, tuple[Array, Array]]:
    """By moments."""
    counts = data.counts[..., : effect.rows.shape[-1]] * data.moves_known
    size, told = counts.sum(-1).mean(0) + 1, default.information.mean(0) + 1e-9
    excess, precision = _excess_variance(counts, effect.rows, size * data.years / TYPICAL_NOISE)
    found = {"log_concentration": (np.log(size / excess), precision)}
    if default is not effect:
        two = part_totals(data.counts, np.eye(len(size) + 1)[-1], NUMPY)
        excess, precision = _excess_variance(two, default.rows, told * DEFAULT_NOISE**2)
        found["log_default_noise"] = np.log(excess / told) / 2, 4 * precision
    return found


def _refined(pds: Array, rough: _Rough, two: Array) -> tuple[Array, _Rough]:
    """For large cohorts' defaults: the effects fitted together with each grade's level, and the
    pooled PDs that would give those levels if the effects were normal, as `_at_zero` takes them."""
    n, start, effect = two.sum(-1), special.ndtri(pds), rough.effect
    level, share = start, shares(rough.precision)
    for step in range(30):
        z = (level + effect[:, None]).clip(-7, 7)
        p, density = special.ndtr(z), np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        ratio = density / (p * (1 - p))
        score, told = (two[..., 1] - n * p) * ratio, n * density * ratio
        stretch = np.sqrt(1 + share @ effect**2)
        if step % 2:
            effect = effect + ((score.sum(1) - effect) / (told.sum(1) + 1)).clip(-0.5, 0.5)
            effect -= share @ effect
        else:
            pull = 10 * (start * stretch - level)
            level = level + ((score.sum(0) + pull) / (told.sum(0) + 10)).clip(-0.5, 0.5)
    return special.ndtr(level / stretch), rough._replace(effect=effect, rows=np.dstack([1 - p, p]))


def rough_effects(data: Transitions, noisy: bool) -> tuple[Array, Array]:
    """A one-step estimate of each period's probit shift, and its precision."""
    return _rough(data.counts, _worth(data, noisy))[:2]


def _worth(data: Transitions, noisy: bool) -> Array:
    """Of one obligor, by period and grade. Noise caps what a large cohort tells."""
    sizes = data.counts.sum(-1)
    return 1 / (1 + sizes * data.years / TYPICAL_NOISE) if noisy else np.ones(sizes.shape)


def latents(draws: Draws, d: Values, monotone: bool) -> Draws:
    """The latent vectors behind the matrix, the sensitivities and the noise that a fit keeps."""
    survivors, pd = draws["matrix"][..., :-1], draws["matrix"][..., -1]
    odds = survivors / np.diagonal(survivors, axis1=1, axis2=2)[..., None]
    found = {
        "logit_pd": np.log(pd / survivors.sum(-1)),
        "log_odds": np.log(odds.reshape(len(pd), -1)[:, d["move_cell"]]),
    }
    if "grade_concentration" in draws:
        found["log_concentration"] = np.log(draws["grade_concentration"])
    if "default_concentration" in draws:
        found["log_default_noise"] = np.log(d["default_size"] / draws["default_concentration"]) / 2

    def solved(name: str) -> tuple[Array, Array]:
        r = draws[name]
        kinds = d.get("kind_design", np.zeros((r.shape[1], 0)))
        levels = d.get("level_design", np.ones((r.shape[1], 1)))
        values = np.linalg.solve(np.column_stack([levels, kinds, d["design"]]), np.log(r).T).T
        _, kinds, steps = np.split(values, np.cumsum([levels.shape[1], kinds.shape[1]]), axis=1)
        return kinds, np.abs(steps) / draws["sensitivity_spread"][:, None] if monotone else steps

    if "sensitivity_spread" in draws:
        names = ("migration_grade", "outcome", "grade", "index")
        first = next(name for name in names if f"{name}_sensitivity" in draws)
        found["kinds"], found["steps"] = solved(f"{first}_sensitivity")
        if first == "migration_grade":
            found["default_steps"] = solved("grade_sensitivity")[1]
    return found
