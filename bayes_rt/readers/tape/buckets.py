"""Loans on a scale of arrears buckets, where the days past due and the grade are one thing."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.data.arrears import bucket, buckets_of
from bayes_rt.data.labels import UNKNOWN, Labels
from bayes_rt.data.loans import Loans
from bayes_rt.data.scale import Scale
from bayes_rt.errors import InputError, listing
from bayes_rt.readers.table import Table


def release_other_grades(table: Table, labels: Labels, scale: Scale) -> None:
    """Beside the days, grades that name no bucket, such as a scorecard's, are not used."""
    resolver = labels.on(scale.grades)
    for field in ("grade", "origination_grade"):
        if field in table and field not in table.source.columns and "days_past_due" in table:
            states = [resolver.state(text) for text in table[field].filled_texts().to_pylist()]
            if UNKNOWN in states and not any(0 <= state < len(scale) for state in states):
                table.release(field, is_understood=False)


def on_buckets(loans: Loans, scale: Scale) -> Loans:
    """With each of the two filled in from the other. On any other scale, the loans as they are."""
    if (starts := buckets_of(scale)) is None:
        return loans
    default, resolver = len(scale), loans.labels.on(scale.grades)
    states = np.array([resolver.state(label or "NR") for label in loans.grade.categories])
    if (states == UNKNOWN).any():  # the valuation names them
        return loans
    given = states[loans.grade.codes]
    if loans.days_past_due is None:
        return replace(loans, days_past_due=np.r_[past_the_month(starts), 0.0][given])
    least = most = loans.days_past_due
    if loans.most_days_past_due is not None:
        most = loans.most_days_past_due
        least = np.where(most > least, past_the_month(least), least)
    first, last = bucket(least, starts), bucket(most, starts)
    is_graded = given <= default
    # A loan can be in default for other reasons than its arrears.
    if (wrong := (given < default) & ((given < first) | (given > last))).any():
        one = wrong.argmax()
        raise InputError(
            f"{loans.source}: the bucket contradicts the days past due for loan "
            f"{listing(loans.id[wrong].tolist())}. The first has the grade '{loans.grade[one]}', "
            f"and is {least[one]:g} days past due. Correct them, or remove one of the two columns."
        )
    if (unclear := ~is_graded & (first < last) & (least <= 90) & ~loans.flag("default")).any():
        raise InputError(
            f"{loans.source}: the range of days past due covers more than one bucket for loan "
            f"{listing(loans.id[unclear].tolist())}. Give the days, or the bucket as grade."
        )
    least = np.where((first < given) & (given < default), starts[given.clip(max=default)], least)
    grade = pd.Categorical.from_codes(np.where(is_graded, given, first), list(scale.outcomes))
    return replace(loans, grade=grade, days_past_due=least, pd=None)


def past_the_month(days: Array) -> Array:
    """A range such as 30-59 is another name for 31-60: the second payment has been missed."""
    return days + ((days > 0) & (days % 30 == 0))
