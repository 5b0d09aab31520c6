"""A tape's grades, or its PDs, as positions on a fit's scale."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.data.loans import Loans
from bayes_rt.data.scale import Scale
from bayes_rt.errors import InputError, count_of, listing, warn


def states(
    labels: pd.Categorical, loans: Loans, scale: Scale, role: str, notes: list[str]
) -> Array:
    names = [name or "NR" for name in labels.categories]
    counts = np.bincount(labels.codes, minlength=len(names)) * (labels.categories != "")
    found, changed = loans.labels.on(scale.grades).states(names, counts, f"{loans.source}, {role}")
    notes += [f"{loans.source}: {note}" for note in changed]
    return found[labels.codes]


def of(loans: Loans, scale: Scale, notes: list[str]) -> Array:
    """Each loan's position on the scale; default comes after the grades."""
    grade = states(loans.grade, loans, scale, "grade", notes)
    if loans.pd is not None:
        at = np.flatnonzero(np.isfinite(loans.pd))
        grade[at] = _by_pd(loans, loans.pd[at], loans.exposure[at], scale, notes)
    grade[(grade > len(scale)) & loans.flag("default")] = len(scale)
    if (unrated := grade > len(scale)).any():
        raise InputError(
            f"{loans.source}: loan {listing(loans.id[unrated].tolist())} is not rated. Give it a "
            "grade, or map its label to one with aliases."
        )
    return grade


def _by_pd(loans: Loans, pds: Array, exposure: Array, scale: Scale, notes: list[str]) -> Array:
    if scale.pd is None:
        raise InputError(
            f"{loans.source}: loans with a PD and no grade need a scale with PDs. Add a pd column "
            "to the scale, or a grade to each loan."
        )
    grade, has_bounds = scale.grade_of(pds), scale.pd_low is not None or scale.pd_high is not None
    starts = [f"{g} from {p:.4%}" for g, p in zip(scale.grades[1:], scale.boundaries, strict=True)]
    how = "the scale's bounds" if has_bounds else "geometric means of neighbouring grades' PDs"
    notes.append(
        f"{count_of(len(pds), 'loan has', 'loans have')} a PD and no grade. Such a loan takes the "
        "grade whose range holds its one-year PD, and is valued with that grade's fitted PDs. The "
        f"ranges end at {how}: {', '.join(starts)}. A PD of 100% is default."
    )
    live = (grade < len(scale)) & (exposure > 0)
    if live.any():
        own, mapped = (
            np.average(p, weights=exposure[live]) for p in (pds[live], scale.pd[grade[live]])
        )
        notes.append(
            f"Weighted by exposure, the tape's PDs average {own:.3%}, and the scale's PDs of "
            f"their grades {mapped:.3%}."
        )
        if not own / 1.5 < mapped < own * 1.5:
            warn(f"{notes[-1]} Check the PDs' unit and horizon, or use a finer scale.")
    return grade
