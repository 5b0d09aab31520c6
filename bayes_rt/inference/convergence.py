"""Whether the chains agree."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import astuple, dataclass

import numpy as np
import scipy
from scipy import special

from bayes_rt.cores import in_threads
from bayes_rt.data.arrays import Array
from bayes_rt.errors import count_of

MAX_R_HAT = 1.01
MIN_ESS = 400


def ess_and_r_hat(values: Array) -> tuple[Array, Array]:
    """Bulk ESS and rank-normalised R-hat of values of shape (chain, draw, ...).

    Both are NaN for a value that never varies. They are ArviZ's figures, after Vehtari and others,
    "Rank-normalization, folding, and localization" (2021), worked out for many values at once.
    """
    flat, half = np.moveaxis(values.reshape(*values.shape[:2], -1), -1, 0), values.shape[1] // 2
    found = np.full((2, len(flat)), np.nan)
    at = np.flatnonzero(np.ptp(flat, axis=(1, 2)) > 0) if half > 1 else np.zeros(0, dtype=int)
    size = 2 * half * len(values)
    scores = special.ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4))

    def fill(some: Array) -> None:
        split = np.concatenate([flat[some, :, :half], flat[some, :, -half:]], axis=1)
        bulk = scores[_twice_ranks(split)]
        tails = scores[_twice_ranks(np.abs(split - np.median(split, (1, 2), keepdims=True)))]
        with np.errstate(all="ignore"):
            found[:, some] = _ess(bulk), np.fmax(_r_hat(bulk), _r_hat(tails))

    list(in_threads(fill, (at[i : i + 16] for i in range(0, len(at), 16))))
    found[1] = found[1] if len(values) > 1 else np.nan
    return found[0].reshape(values.shape[2:]), found[1].reshape(values.shape[2:])


def _twice_ranks(values: Array) -> Array:
    """From 0, within each value's draws. Tied draws share their mean rank."""
    flat = values.reshape(len(values), -1)
    order = np.argsort(flat) + flat.shape[1] * np.arange(len(flat))[:, None]
    firsts = np.flatnonzero(np.diff(flat.ravel()[order], prepend=np.nan) != 0)
    tied, ranks = np.diff(firsts, append=flat.size), np.empty(flat.size, dtype=int)
    ranks[order.ravel()] = np.repeat(2 * (firsts % flat.shape[1]) + tied - 1, tied)
    return ranks.reshape(values.shape)


def _variances(z: Array) -> tuple[Array, Array]:
    """Within chains, and over all of them."""
    within, n = z.var(-1, ddof=1).mean(-1), z.shape[-1]
    return within, within * (n - 1) / n + z.mean(-1).var(-1, ddof=1)


def _r_hat(z: Array) -> Array:
    within, whole = _variances(z)
    return np.sqrt(whole / within)


def _ess(z: Array) -> Array:
    """Autocorrelations are summed in pairs, while those stay positive, and made to fall."""
    (within, whole), n, size = _variances(z), z.shape[-1], z[0].size
    spectrum = scipy.fft.rfft(z - z.mean(-1, keepdims=True), 2 * n)
    covariance = scipy.fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(1))[:, :n] / n
    rho = 1 - (within[:, None] - covariance) / whole[:, None]
    rho[:, 0] = 1
    pairs = rho[:, : 2 * max((n - 1) // 2, 1)].reshape(len(z), -1, 2).sum(-1)
    kept = np.logical_and.accumulate(pairs > 0, axis=1)[:, :-1]
    total, rows, stop = (
        (np.minimum.accumulate(pairs, 1)[:, :-1] * kept).sum(1),
        range(len(z)),
        kept.sum(1),
    )
    last = np.where(pairs[rows, stop] >= 0, rho[rows, 2 * stop], np.maximum(rho[rows, 2 * stop], 0))
    return size / np.maximum(2 * total - 1 + last, 1 / np.log10(size))


@dataclass(frozen=True)
class Convergence:
    """The worst R-hat and bulk ESS over all sampled values, and the divergences after tuning."""

    r_hat: float
    ess: float
    divergences: int

    @classmethod
    def of(cls, draws: Mapping[str, Array], diverging: Array) -> Convergence:
        columns = [values.reshape(*values.shape[:2], -1) for values in draws.values()]
        ess, r_hat = ess_and_r_hat(np.concatenate(columns, axis=-1))
        if np.isnan(ess).all() or not all(np.isfinite(c).all() for c in columns):
            return cls(float("inf"), 0.0, int(diverging.sum()))
        return cls(float(np.nanmax(r_hat)), float(np.nanmin(ess)), int(diverging.sum()))

    @classmethod
    def worst(cls, each: Iterable[Convergence | None]) -> Convergence:
        """Of several fits together."""
        r_hats, ess, divergences = zip(*map(astuple, filter(None, each)), strict=True)
        return cls(max(r_hats), min(ess), sum(divergences))

    @property
    def problems(self) -> list[str]:
        tests = {
            f"the chains disagree (R-hat is {self.r_hat:.3f}, above {MAX_R_HAT})": self.r_hat
            > MAX_R_HAT,
            f"the effective number of draws is too small (bulk ESS is {self.ess:.0f}, below "
            f"{MIN_ESS})": self.ess < MIN_ESS,
            f"{count_of(self.divergences, 'draw')} diverged": self.divergences > 0,
        }
        return [problem for problem, found in tests.items() if found]

    @property
    def ok(self) -> bool:
        return not self.problems

    def __str__(self) -> str:
        if self.ok:
            return (
                f"Converged: the chains agree (R-hat at most {self.r_hat:.3f}), the effective "
                f"number of draws (bulk ESS) is at least {self.ess:,.0f}, and no draw diverged."
            )
        return (
            f"NOT CONVERGED: {'; '.join(self.problems)}. Do not use these numbers. "
            "Raise draws, tune or target_accept, or tighten the priors."
        )
