"""Exact sampling of Dirichlet rows restricted to an ordered region.

Each move multiplies one set of off-diagonal cells by a common factor, and the diagonal makes up the
difference. The order then bounds the factor to an interval, and its log is slice-sampled there.
The sets are each cell; each cell with all that the order puts below it; and cells that the data
press together, which could barely move alone.
"""

from __future__ import annotations

import math

import numpy as np
import scipy

from bayes_rt.data.arrays import Array
from bayes_rt.engine.kernels import kernel
from bayes_rt.transitions.estimation.ordering import most_likely


def sample(
    alpha: Array, order: Array, chains: int, draws: int, tune: int, rng: np.random.Generator
) -> Array:
    """Shape (chain, draw, grade, grade + 1)."""
    k = len(alpha)
    sets = _sets(alpha, order)
    row = np.arange(alpha.size) // (k + 1)
    rows = (sets @ scipy.sparse.csr_matrix(np.eye(k)[row]) > 0).toarray()
    moving = sets.toarray() * 1
    moving[:, np.arange(k) * (k + 2)] = 2 * rows
    # A pair can bind unless both its cells stay, or both are scaled.
    binds = (moving[:, order[0]] != moving[:, order[1]]) | (moving[:, order[0]] == 2)
    lists = [scipy.sparse.csr_matrix(member) for member in (sets, rows, binds)]
    starts = np.array([m.indptr for m in lists], dtype=np.int64)
    members = [m.indices.astype(np.int64) for m in lists]
    distance = np.abs(np.subtract.outer(np.arange(k), np.arange(k + 1)))
    result = np.empty((chains, draws, *alpha.shape))
    sweeps = 4 if k <= 10 else 1
    for chain in range(chains):
        start = np.where(distance > 0, rng.uniform(0.02, 0.15) ** distance, 0)
        start[distance == 0] = 1 - start.sum(1)
        seed, out = rng.integers(2**32), result[chain].reshape(draws, -1)
        _run(
            start.ravel(),
            alpha.ravel() * 1.0,
            k,
            order.copy(),
            starts,
            *members,
            tune,
            sweeps,
            seed,
            out,
        )
    return result


def _sets(alpha: Array, order: Array) -> scipy.sparse.csr_matrix:
    k, n = len(alpha), alpha.size
    off = np.arange(n) % (k + 2) != 0
    links = order[:, off[order[0]]]

    def graph(edges: Array) -> scipy.sparse.csr_matrix:
        return scipy.sparse.csr_matrix((np.ones(edges.shape[1]), tuple(edges)), shape=(n, n))

    single = np.eye(n, dtype=bool)
    below = np.isfinite(scipy.sparse.csgraph.shortest_path(graph(links), unweighted=True))
    mode = most_likely(alpha, order).ravel()
    tied = links[:, mode[links[1]] > 0.999 * mode[links[0]]]
    block = scipy.sparse.csgraph.connected_components(graph(tied), directed=False)[1]
    blocks = block[:, None] == block
    candidates = [
        single[off],
        below[off],
        blocks[off],
        (blocks & below)[off],
        (blocks & below.T)[off],
    ]
    return scipy.sparse.csr_matrix(np.unique(np.vstack(candidates), axis=0))


@kernel
def _run(
    p: Array,
    alpha: Array,
    k: int,
    order: Array,
    starts: Array,
    cells: Array,
    rows: Array,
    pairs: Array,
    tune: int,
    sweeps: int,
    seed: int,
    out: Array,
) -> None:
    np.random.seed(seed)  # noqa: NPY002 (Numba's own generator)
    step = np.zeros(p.size)  # a move is p + t * step, where t is the factor less 1
    for sweep in range((tune + len(out)) * sweeps):
        for move in range(starts.shape[1] - 1):
            scaled = cells[starts[0, move] : starts[0, move + 1]]
            touched = rows[starts[1, move] : starts[1, move + 1]]
            power, least, most = 0.0, 0.0, math.inf
            for cell in scaled:
                step[cell] = p[cell]
                step[cell // (k + 1) * (k + 2)] -= p[cell]
                power += alpha[cell]
                least = max(least, 1e-300 / p[cell])  # the smallest number that can be held
            for pair in pairs[starts[2, move] : starts[2, move + 1]]:
                greater, lesser = order[0, pair], order[1, pair]
                slope = step[greater] - step[lesser]
                fixed = (p[greater] - step[greater]) - (p[lesser] - step[lesser])
                if slope > 0:
                    least = max(least, -fixed / slope)
                elif slope < 0:
                    most = min(most, -fixed / slope)
            width = 8 / min(power, math.sqrt(power))
            low = -width * np.random.random()  # noqa: NPY002
            low, high = max(low, math.log(least)), min(low + width, math.log(most))
            level, log_factor = math.log(np.random.random()), 0.0  # noqa: NPY002
            while low < 0 < high and high - low > 1e-14:
                trial = low + (high - low) * np.random.random()  # noqa: NPY002
                density, t = power * trial, math.expm1(trial)
                for row in touched:
                    stay = row * (k + 2)
                    density += (alpha[stay] - 1) * math.log1p(t * step[stay] / p[stay])
                if density > level:
                    log_factor = trial
                    break
                low, high = (trial, high) if trial < 0 else (low, trial)
            factor = math.exp(log_factor)
            for cell in scaled:
                p[cell], step[cell] = p[cell] * factor, 0.0
            for row in touched:
                stay = row * (k + 2)
                p[stay], step[stay] = p[stay] + (factor - 1) * step[stay], 0.0
        if sweep >= tune * sweeps:
            for cell in range(p.size):
                out[sweep // sweeps - tune, cell] = p[cell]
