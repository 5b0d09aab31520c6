"""The equations of Perederiy (2017), for NumPy arrays and PyMC variables alike.

`published.py` explains a0, a1 and F. PDs enter as quantiles: q = F^-1(PD now), and e = F^-1(PD in a
year). In the link variant of appendix 2 they are G^-1(PD), for the link G.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from bayes_rt.engine.functions import (
    Tensor,
    log,
    log1p,
    log_rising,
    minimum,
    normal_cells,
    sigmoid,
    sqrt,
    stack,
    t_cells,
)
from bayes_rt.transitions.structural.data import StructuralData
from bayes_rt.transitions.structural.quantiles import DF_RANGE, quantile

# Where the process has a stationary variance.
STATIONARY = {"a1": (0.01, 0.999), "df": (2.01, DF_RANGE[1])}
FLOOR = 1e-9  # under a row whose log is taken: a grade with PDs above F(-a0) has no chance at all


@dataclass(frozen=True)
class Process:
    a0: Tensor
    a1: Tensor
    df: Tensor
    return_scale: Tensor = None  # in the link variant only

    def return_to(self, e: Tensor, q: Tensor) -> Tensor:
        """The r for which F(r) = P(next PD is F(e) or worse): the argument in equation 18."""
        if self.return_scale is not None:  # appendix 2, among survivors
            return (self.a1 * q - e - self.a0) / self.return_scale
        # No survivor has a PD above F(-a0), equation 12.
        return q - (minimum(e, -self.a0) + self.a0) / self.a1

    def move(self, q: Tensor, bounds: Tensor) -> Tensor:
        """P(next PD lies between two neighbouring bounds): equations 18, 20 and 23."""
        return t_cells(self.return_to(bounds, q), self.df)

    def stationary_shares(self, edges: Tensor) -> Tensor:
        """Appendix 2: the long-run share of obligors between neighbouring quantiles.

        AP is roughly normal, with the mean a0 / (1 - a1) and the variance Var(r) / (1 - a1^2). The
        paper prints (1 - a1)^2. q is -a0 - a1 AP, or in the link variant the score turned round.
        """
        unit = self.a1 if self.return_scale is None else self.return_scale
        sd = unit * sqrt(self.df / (self.df - 2) / (1 - self.a1**2))
        return normal_cells((-self.a0 / (1 - self.a1) - edges) / sd) + 1e-100

    def log_density(self, q: Tensor, e: Tensor) -> Tensor:
        """Of the next PD, up to a constant: equation 17. It holds for e below -a0.

        With a link, it is the derivative of the last cdf in appendix 2, and holds for any e.
        """
        df = self.df
        kernel = -(df + 1) / 2 * log1p(self.return_to(e, q) ** 2 / df)
        if self.return_scale is not None:
            constant = log_rising(df / 2, 0.5) - log(df) / 2
            return kernel + (constant - log(self.return_scale))
        return kernel + (df + 1) / 2 * log1p(e**2 / df) - log(self.a1)


def highest_a0(data: StructuralData, df: Tensor, fall: Tensor) -> Tensor:
    """By equation 12, a move to a PD of F(e) has no chance unless a0 - fall < -e in its period.

    Here e is the quantile of the highest PD that a survivor is known to have reached.
    """
    return (fall - quantile(data.pds.highest, df)).min()


def survivor_rows(process: Process, fall: Tensor, data: StructuralData) -> Tensor:
    """Where the survivors end: equation 27, over 1 - PD. The paper prints a ratio for its
    difference.

    A grade has one starting PD, or several whose moves are summed (appendix 2). `fall` lowers a0 in
    each period. Shape (grade, grade); with drivers, (period, grade, grade).
    """
    # F^-1 of the starting PDs, by grade and subinterval; and of the grades' bounds, from 0 to 1.
    q, bounds = quantile(data.pds.start, process.df), quantile(data.pds.bounds, process.df)
    in_period = replace(process, a0=(process.a0 - fall)[..., None, None, None])
    moves = in_period.move(q[..., None], bounds)
    survival = data.survival  # 1 - each starting PD; 1 with a link, whose moves are among survivors
    if data.stationary:  # weights on the starting PDs, which are otherwise equal
        weights = process.stationary_shares(quantile(data.pds.subinterval_edges, process.df))
        moves, survival = moves * weights[..., None], survival * weights
    return moves.sum(axis=-2) / survival.sum(axis=1)[:, None]


def log_likelihood_of_pds(process: Process, fall: Tensor, data: StructuralData) -> Tensor:
    """Of the survivors' moves to an `exact` PD (equations 14 and 17), or to a range of PDs (18)."""
    a0, df, exact, ranged = (process.a0 - fall).ravel(), process.df, data.exact, data.ranged
    q, e = quantile(exact.start, df), quantile(exact.end, df)
    densities = replace(process, a0=a0[exact.period]).log_density(q, e)
    q, bounds = quantile(ranged.start, df)[:, None], quantile(ranged.end, df)
    chances = replace(process, a0=a0[ranged.period][:, None]).move(q, bounds)[:, 0]
    return (exact.obligors * densities).sum() + (ranged.obligors * log(chances)).sum()


def beta_pd(logit_pd: Tensor, spread: Tensor) -> tuple[Tensor, Tensor]:
    """Not in the paper: a beta PD whose relative error is `spread` where it is small.

    Returns the mean chances of survival and of default, and the concentration.
    """
    pd = sigmoid(logit_pd)
    return stack([sigmoid(-logit_pd), pd], axis=-1), 1 / (spread**2 * pd)
