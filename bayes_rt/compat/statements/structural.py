"""Perederiy, "Sparse Structural Approach for Rating Transitions" (2017).

An obligor's ability to pay follows AP' = a0 + a1 AP + r, and it defaults if AP' < 0. The return r
has the Student-t cdf F, so its PD is F(-a0 - a1 AP). PDs enter as quantiles: q = F^-1(PD now) and
e = F^-1(PD in a year). In the link variant of appendix 2 they are G^-1(PD), for the link G.

`Published` is the paper's model. The forms after it each add to it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from bayes_rt.compat.statements import long_run, merton, quantiles
from bayes_rt.compat.statements.backend import Namespace, Tensor, Values
from bayes_rt.compat.statements.coordinates import follow_thresholds, stays_of
from bayes_rt.compat.statements.cycle import Cycle
from bayes_rt.compat.statements.laws import Law, Multinomial, Split
from bayes_rt.compat.statements.statement import Builder
from bayes_rt.transitions.structural.quantiles import DF_RANGE

# Where the process has a stationary variance.
STATIONARY = {"a1": (0.01, 0.999), "df": (2.01, DF_RANGE[1])}


@dataclass(frozen=True)
class Process:
    a0: Tensor
    a1: Tensor
    df: Tensor
    return_scale: Tensor = None  # in the link variant only

    def return_to(self, e: Tensor, q: Tensor, xp: Namespace) -> Tensor:
        """The r for which F(r) = P(next PD is F(e) or worse): the argument in equation 18."""
        if self.return_scale is not None:  # appendix 2, among survivors
            return (self.a1 * q - e - self.a0) / self.return_scale
        # No survivor has a PD above F(-a0), equation 12.
        return q - (xp.minimum(e, -self.a0) + self.a0) / self.a1

    def move(self, q: Tensor, bounds: Tensor, xp: Namespace) -> Tensor:
        """P(next PD lies between two neighbouring bounds): equations 18, 20 and 23."""
        return xp.t_cells(self.return_to(bounds, q, xp), self.df)

    def stationary_shares(self, edges: Tensor, xp: Namespace) -> Tensor:
        """Appendix 2: the long-run share of obligors between neighbouring quantiles.

        AP is roughly normal, with the mean a0 / (1 - a1) and the variance Var(r) / (1 - a1^2). The
        paper prints (1 - a1)^2. q is -a0 - a1 AP, or in the link variant the score turned round.
        """
        unit = self.a1 if self.return_scale is None else self.return_scale
        sd = unit * xp.sqrt(self.df / (self.df - 2) / (1 - self.a1**2))
        return xp.normal_cells((-self.a0 / (1 - self.a1) - edges) / sd) + 1e-100

    def log_density(self, q: Tensor, e: Tensor, xp: Namespace) -> Tensor:
        """Of the next PD, up to a constant: equation 17. It holds for e below -a0."""
        df = self.df
        kernel = -(df + 1) / 2 * xp.log1p(self.return_to(e, q, xp) ** 2 / df)
        if self.return_scale is not None:
            constant = xp.log_rising(df / 2, 0.5) - xp.log(df) / 2
            return kernel + (constant - xp.log(self.return_scale))
        return kernel + (df + 1) / 2 * xp.log1p(e**2 / df) - xp.log(self.a1)


@dataclass(frozen=True)
class Paper:
    """What all forms take from the paper, with or without its variants."""

    link: bool
    macro: bool
    stationary: bool = False  # weights on a grade's starting PDs; or else they are equal

    def process(self, g: Builder) -> tuple[Process, Tensor, Tensor]:
        """The process; the quantile of every PD in the data; and with drivers, each period's fall
        in a0, which the process has taken in."""
        d = g.data
        a1, df = g.prior("a1"), g.prior("df")
        scale = g.prior("return_scale") if self.link else None
        fall = (d["drivers"] * g.prior("weights", "driver")).sum(axis=1) if self.macro else 0.0
        quantile = quantiles.table(d, df, self.link, g.xp)
        # By equation 12, a move to a PD of F(e) has no chance unless a0 < -e.
        a0 = g.prior("a0", below=None if self.link else (fall - quantile[d["highest"]]).min())
        return Process(a0 - fall, a1, df, scale), quantile, fall

    def survivor_rows(self, g: Builder) -> Tensor:
        """Equation 28 over 1 - PD, with a grade's starting PDs summed (appendix 2).

        `start` and `bounds` are the places of the grades' PDs and bounds among the quantiles, and
        `survival` is 1 - PD. Shape (grade, grade); with drivers, (period, grade, grade).
        """
        (process, quantile, fall), d = self.process(g), g.data
        now = replace(process, a0=process.a0[..., None, None, None])
        moves = now.move(quantile[d["start"]][..., None], quantile[d["bounds"]], g.xp)
        survival = d["survival"]
        if self.stationary:
            long_run = replace(process, a0=(process.a0 + fall)[0]) if self.macro else process
            weights = long_run.stationary_shares(quantile[d["edges"]], g.xp)
            moves, survival = moves * weights[..., None], survival * weights
        return moves.sum(axis=-2) / survival.sum(axis=1)[:, None]


@dataclass(frozen=True)
class Published:
    """Equations 26 and 27: the rows are exactly the structural ones, and the PDs the scale's."""

    paper: Paper

    def parameters(self, g: Builder) -> Values:
        return {"rows": self.paper.survivor_rows(g)}

    def likelihood(self, p: Values, d: Values, xp: Namespace) -> Law:
        return Multinomial(with_default(p["rows"], d["pd"], xp))


@dataclass(frozen=True)
class Calibrated:
    """The scale's PDs are shifted together, on the logit scale."""

    paper: Paper

    def parameters(self, g: Builder) -> Values:
        return {"rows": self.paper.survivor_rows(g), "pd_shift": g.prior("pd_shift")}

    def likelihood(self, p: Values, d: Values, xp: Namespace) -> Law:
        return Multinomial(with_default(p["rows"], xp.sigmoid(d["logit_pd"] + p["pd_shift"]), xp))


@dataclass(frozen=True)
class Discrepancy:
    """Survivors' rows are Dirichlet around the structural ones, and PDs beta around the shifted
    scale. Both are integrated out."""

    paper: Paper

    def parameters(self, g: Builder) -> Values:
        rows = self.paper.survivor_rows(g)
        return {
            "rows": rows,
            **{name: g.prior(name) for name in ("pd_shift", "pd_spread", "concentration")},
        }

    def likelihood(self, p: Values, d: Values, xp: Namespace) -> Law:
        defaults = default_law(d["logit_pd"] + p["pd_shift"], p["pd_spread"], xp)
        within = xp.concatenate([p["rows"], xp.ones_like(p["rows"][:, :1])], axis=1)
        return Split(d["is_default"], defaults, Multinomial(within, p["concentration"]))


@dataclass(frozen=True)
class WithCycle:
    """The Merton model, whose long-run matrix lies around the structural rows.

    Those are the rows of an ordinary year. Were they the long run's, a huge r without any shocks
    would sharpen each year's rows, and pass off a misfit as a cycle.
    """

    paper: Paper
    cycle: Cycle

    def parameters(self, g: Builder) -> Values:
        ordinary = self.paper.survivor_rows(g) + 1e-9  # a grade above F(-a0) has no log otherwise
        p = merton.sensitivities_and_factors(g, self.cycle, monotone=False)
        follow_thresholds(g, p)
        rows = merton.averaged_rows(merton.thresholds(ordinary, g.xp), p["r"][:, None], g.xp)
        noise = self.cycle.noise_around(g, p.get("default_noise"))
        matrix = matrix_around(g, rows, self.cycle.borrowed)
        return {**p, "matrix": matrix, "noise": noise}

    def likelihood(self, p: Values, d: Values, xp: Namespace) -> Law:
        form = merton.DefaultFirst if self.cycle.apart else merton.AllMigrations
        return form(self.cycle, monotone=False).likelihood(p, d, xp)


@dataclass(frozen=True)
class PooledWithReference:
    """One matrix, around a blend of the structural rows and a reference's."""

    paper: Paper

    def parameters(self, g: Builder) -> Values:
        return {"matrix": matrix_around(g, self.paper.survivor_rows(g) + 1e-9, borrowed=True)}

    def likelihood(self, p: Values, d: Values, xp: Namespace) -> Law:
        return Multinomial(p["matrix"])


@dataclass(frozen=True)
class ContinuousPDs:
    """`Published` or `Calibrated`, on moves to an exact PD (equation 14) or to a range (18).

    If defaults `respond`, the shift of the PDs rises as the drivers lower a0.
    """

    paper: Paper
    calibrated: bool
    respond: bool = False

    def parameters(self, g: Builder) -> Values:
        process, quantile, fall = self.paper.process(g)
        shift = g.prior("pd_shift") if self.calibrated else None
        if self.respond:
            shift = shift + (g.prior("pd_response") * fall)[g.data["record_period"]]
        return {"process": process, "quantile": quantile, "pd_shift": shift}

    def likelihood(self, p: Values, d: Values, xp: Namespace) -> Tensor:
        quantile, a0 = p["quantile"], p["process"].a0.ravel()
        exact = replace(p["process"], a0=a0[d["exact_period"]])
        density = exact.log_density(quantile[d["exact_start"]], quantile[d["exact_end"]], xp)
        ranged = replace(p["process"], a0=a0[d["ranged_period"]][:, None])
        chance = ranged.move(quantile[d["ranged_start"]][:, None], quantile[d["ranged_bounds"]], xp)
        total = (d["exact_count"] * density).sum() + (
            d["ranged_count"] * xp.log(chance[:, 0])
        ).sum()
        if not self.calibrated:
            return total
        logit = d["logit_pd"] + p["pd_shift"]
        return total + (d["defaults"] * logit - d["obligors"] * xp.softplus(logit)).sum()


def matrix_around(g: Builder, rows: Tensor, borrowed: bool) -> Tensor:
    """A long-run matrix whose survivors' rows have this centre."""
    log_odds = g.xp.log(rows / stays_of(rows, g.data))
    return long_run.matrix(g, log_odds, rows, tilts=borrowed, borrowed=borrowed)


def with_default(survivors: Tensor, pd: Tensor, xp: Namespace) -> Tensor:
    """Whole rows, from the survivors' rows and the PDs."""
    pd = pd[..., None] * xp.ones_like(survivors[..., :1])
    return xp.concatenate([survivors * (1 - pd), pd], axis=-1)


def default_law(logit_pd: Tensor, spread: Tensor, xp: Namespace) -> Multinomial:
    """Survival or default, with a beta PD whose relative error is `spread` where it is small."""
    survive, pd = xp.sigmoid(-logit_pd), xp.sigmoid(logit_pd)
    return Multinomial(xp.stack([survive, pd], axis=-1), 1 / (spread**2 * pd))
