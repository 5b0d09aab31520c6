"""The order restrictions on a matrix, and the maximum-likelihood matrix under them."""

from __future__ import annotations

import numpy as np
import scipy

from bayes_rt.data.arrays import Array


def pairs(k: int, strict: bool) -> Array:
    """Flat cells of a (grade, grade + 1) matrix: the greater ones, then the lesser ones."""
    cell = np.arange(k * (k + 1)).reshape(k, k + 1)
    found = []
    for i, j in np.ndindex(k, k + 1):
        inward = int(np.sign(j - i))
        if inward and (j < k or strict):
            found.append((cell[i, j - inward], cell[i, j]))
        if inward and i + inward < k:
            found.append((cell[i + inward, j], cell[i, j]))
    return np.array(found).T


def pairs_of_yang_and_du(k: int) -> Array:
    """Their section 2.3: on each side of a row's diagonal, and without it, moves get rarer with
    distance; and the PD rises with the grade. The other columns have no order."""
    cell = np.arange(k * (k + 1)).reshape(k, k + 1)
    moves = ((i, j) for i, j in np.ndindex(k, k) if abs(j - i) > 1)
    found = [(cell[i, j - np.sign(j - i)], cell[i, j]) for i, j in moves]
    return np.array([*found, *zip(cell[1:, k], cell[:-1, k], strict=True)]).T


def most_likely(counts: Array, order: Array) -> Array:
    """Maximise sum n log p over ordered matrices: a convex programme on exponential cones.

    A row without counts gets some ordered filling; it is not unique.
    """
    import clarabel

    k, n = len(counts), counts.size
    seen = np.flatnonzero(counts)
    # Cells in units of their rough size, so that rare moves are solved as accurately as stays.
    unit = ((counts + 1) / (counts + 1).sum(1, keepdims=True)).ravel()
    cells = scipy.sparse.hstack(
        [scipy.sparse.diags(unit), scipy.sparse.csr_matrix((n, len(seen)))], format="csr"
    )
    larger = scipy.sparse.diags(1 / np.maximum(unit[order[0]], unit[order[1]]))
    # Each cone holds (t, 1, p / unit), and says that t <= log(p / unit).
    cone = 3 * np.arange(len(seen))
    cones = scipy.sparse.csr_matrix(
        (-np.ones(2 * len(seen)), (np.r_[cone, cone + 2], np.r_[n + np.arange(len(seen)), seen])),
        shape=(3 * len(seen), n + len(seen)),
    )
    blocks = [
        scipy.sparse.kron(scipy.sparse.eye(k), np.ones((1, k + 1))) @ cells,
        larger @ (cells[order[1]] - cells[order[0]]),
        -scipy.sparse.eye(n, n + len(seen)),
        cones,
    ]
    inequalities = order.shape[1] + n
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-12
    for settings.max_step_fraction in (0.9, 0.7, 0.5):  # shorter steps, should it stall
        solution = clarabel.DefaultSolver(
            scipy.sparse.csc_matrix((n + len(seen),) * 2),
            np.r_[np.zeros(n), -counts.ravel()[seen] / counts.sum() * k],
            scipy.sparse.vstack(blocks, format="csc"),
            np.r_[np.ones(k), np.zeros(inequalities), np.tile([0.0, 1, 0], len(seen))],
            [
                clarabel.ZeroConeT(k),
                clarabel.NonnegativeConeT(inequalities),
                *[clarabel.ExponentialConeT()] * len(seen),
            ],
            settings,
        ).solve()
        if (
            "Solved" in str(solution.status)
            and abs(solution.obj_val - solution.obj_val_dual) < 1e-8
        ):
            matrix = (np.array(solution.x[:n]) * unit).reshape(counts.shape)
            return np.where((counts == 0) & (matrix < 1e-9), 0, matrix)  # the solver's zeros
    raise ArithmeticError(
        f"The convex solver stopped early ({solution.status}). Please report this."
    )
