"""The equations of Perederiy, "Sparse Structural Approach for Rating Transitions" (2017).

F is the Student-t cdf. PDs enter as quantiles: q = F^-1(PD now), e = F^-1(PD in a year). In the
link variant of appendix 2 they are G^-1(PD) instead, for the link G.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.data.scale import Scale
from bayes_rt.errors import InputError, listing
from bayes_rt.inference.backend import FAR, NUMPY, Draws, Namespace, Tensor, Values

DF_RANGE = (1.05, 300.0)
_TERMS = 32
_MIDDLE, _HALF_WIDTH = (
    (1 / DF_RANGE[0] + 1 / DF_RANGE[1]) / 2,
    (1 / DF_RANGE[0] - 1 / DF_RANGE[1]) / 2,
)
LINKS = {"logit": (special.logit, special.expit), "probit": (special.ndtri, special.ndtr)}


def quantile_series(pd: Array) -> Array:
    """Chebyshev coefficients of asinh F^-1(pd) in 1/df. Shape (term, pd).

    PyTensor has no derivative of the t quantile in df. The PDs are fixed, so each quantile is a
    smooth function of df alone, and this series is exact to rounding over `DF_RANGE`.
    """
    angles = np.pi * (np.arange(_TERMS) + 0.5) / _TERMS
    df = 1 / (_MIDDLE + _HALF_WIDTH * np.cos(angles))
    values = np.arcsinh(special.stdtrit(df[:, None], pd))
    coefficients = np.cos(np.outer(np.arange(_TERMS), angles)) @ values * 2 / _TERMS
    coefficients[0] /= 2
    return coefficients


def quantiles(series: Tensor, df: Tensor, xp: Namespace) -> Tensor:
    return xp.sinh(xp.chebyshev((1 / df - _MIDDLE) / _HALF_WIDTH, series))


def return_to(e: Tensor, q: Tensor, p: Values, xp: Namespace) -> Tensor:
    """The return r for which F(r) = P(next PD is F(e) or worse): the argument in equation 18."""
    if "return_scale" in p:  # appendix 2, among survivors
        return (p["a1"] * q - e - p["a0"]) / p["return_scale"]
    # No survivor has a PD above F(-a0), equation 12.
    return q - (xp.minimum(e, -p["a0"]) + p["a0"]) / p["a1"]


def move(q: Tensor, low: Tensor, high: Tensor, p: Values, xp: Namespace) -> Tensor:
    """P(next PD lies between two bounds): equations 18, 20 and 23."""
    return xp.t_interval(return_to(high, q, p, xp), return_to(low, q, p, xp), p["df"])


def log_density(q: Tensor, e: Tensor, p: Values, one: Tensor, xp: Namespace) -> Tensor:
    """Log density of the next PD, up to a constant: equation 17. It holds for e below -a0."""
    df = p["df"]
    kernel = -(df + 1) / 2 * xp.log1p(return_to(e, q, p, xp) ** 2 / df)
    if "return_scale" in p:
        constant = xp.log_rising(one * df / 2, one / 2).sum() - xp.log(df) / 2
        return kernel + constant - xp.log(p["return_scale"])
    return kernel + (df + 1) / 2 * xp.log1p(e**2 / df) - xp.log(p["a1"])


def check_scale(scale: Scale) -> None:
    if scale.pd is None:
        raise InputError("The structural model needs one-year PDs. Add a pd column to the scale.")
    edges = np.r_[0, scale.boundaries, 1]
    if (
        empty := (scale.pd <= 0) | (np.diff(edges) <= 0) | (np.diff(scale.pd, prepend=0) <= 0)
    ).any():
        raise InputError(
            f"Grade {listing([scale.grades[i] for i in np.flatnonzero(empty)])} has a PD of 0, or "
            "no range of PDs of its own, so the structural model cannot place it. Give it a "
            "positive PD (a floor) above that of the grade before, or take it off the scale and "
            "merge it into its neighbour with aliases."
        )


def starting_pds(scale: Scale, subintervals: int) -> Array:
    """The PDs that stand for each grade. Shape (grade, subinterval).

    One is the assigned PD. More are the midpoints of equal parts of the grade (appendix 2). A worst
    grade without an upper bound reaches as far above its PD, in odds, as its lower bound is below.
    """
    assert scale.pd is not None
    if subintervals == 1:
        return scale.pd[:, None]
    mirrored = special.expit(2 * special.logit(scale.pd[-1]) - special.logit(scale.boundaries[-1]))
    edges = np.r_[0, scale.boundaries, mirrored if scale.pd_high is None else scale.pd_high[-1]]
    return (
        edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(subintervals) + 0.5) / subintervals
    )


def _quantile_draws(pd: Array, df: Array, link: str | None) -> Array:
    """Shape (draw, pd)."""
    if link:
        return np.broadcast_to(LINKS[link][0](pd), (len(df), len(pd)))
    return quantiles(quantile_series(pd), df[:, None], NUMPY)


def survivor_rows(draws: Draws, scale: Scale, subintervals: int, link: str | None) -> Array:
    """Where survivors end: equation 28 over 1 - PD. Shape (draw, grade, grade).

    This is `move` for whole rows, with F taken once at each edge.
    """
    p = {name: np.reshape(draws[name], (-1, 1, 1)) for name in process_names(link)}
    df = draws["df"]
    far = np.full((len(df), 1), FAR)
    edges = np.hstack([-far, _quantile_draws(scale.boundaries, df, link), far])[:, None]
    total = np.zeros((len(df), len(scale), len(scale)))
    for pd in starting_pds(scale, subintervals).T:
        r = return_to(edges, _quantile_draws(pd, df, link)[..., None], p, NUMPY)
        tail = special.stdtr(p["df"], -np.abs(r))
        # F(r) is 1 - tail or tail. Differencing the two parts apart keeps far tails accurate.
        total -= np.diff((r > 0) * 1.0) + np.diff(np.where(r > 0, -tail, tail))
    return np.abs(total) / total.sum(-1, keepdims=True)  # abs turns -0.0 into 0.0


def process_names(link: str | None) -> tuple[str, ...]:
    return ("a0", "a1", "df", "return_scale") if link else ("a0", "a1", "df")


def properties(draws: Draws, pd: Array, link: str | None) -> dict[str, Array]:
    """Equations 12, 21, 22 and 24, for obligors at the PDs `pd`."""
    p = {name: draws[name][:, None] for name in process_names(link)}
    q, far = _quantile_draws(pd, draws["df"], link), np.array(FAR)
    survive = 1 - pd if link else 1
    level = draws["a0"] / (draws["a1"] - 1)
    return {
        "equilibrium_pd": LINKS[link][1](level) if link else special.stdtr(draws["df"], level),
        **({} if link else {"maximum_pd": special.stdtr(draws["df"], -draws["a0"])}),
        "upgrade_probability": survive * move(q, -far, q, p, NUMPY),
        "downgrade_probability": survive * move(q, q, far, p, NUMPY),
    }


def a0_for_downgrade_rate(
    draws: Draws,
    scale: Scale,
    subintervals: int,
    link: str | None,
    pd: Array,
    mix: Array,
    rate: float,
) -> Array:
    """The a0 at which obligors spread over grades as `mix` fall to a worse one at `rate`.

    Defaults count as downgrades. `pd` holds the one-year PDs, of shape (draw, grade).
    """
    assert scale.pd is not None
    p = {name: draws[name][:, None] for name in process_names(link)}
    starts = starting_pds(scale, subintervals)[:-1]
    q = _quantile_draws(starts.ravel(), draws["df"], link)
    e = np.repeat(_quantile_draws(scale.boundaries, draws["df"], link), subintervals, axis=1)
    survive = (1 - pd[:, :-1]) / (subintervals if link else (1 - starts).sum(1))

    def rate_at(a0: Array) -> Array:
        falls = move(q, e, np.array(FAR), {**p, "a0": a0}, NUMPY).reshape(-1, *starts.shape)
        return pd @ mix + (survive * falls.sum(-1)) @ mix[:-1]

    low, high = np.full((2, len(q), 1), [[[-50.0]], [[50.0]]])
    least, most = rate_at(high).max(), rate_at(low).min()
    if not least < rate < most:
        raise InputError(
            f"No a0 gives a downgrade rate of {rate:g} in every draw: defaults count as "
            f"downgrades, and the worst grade cannot fall. Choose one from {least:.3f} to "
            f"{most:.3f}."
        )
    for _ in range(40):  # the rate falls as a0 rises
        middle = (low + high) / 2
        too_many = rate_at(middle)[:, None] > rate
        low, high = np.where(too_many, middle, low), np.where(too_many, high, middle)
    return (low + high)[:, 0] / 2
