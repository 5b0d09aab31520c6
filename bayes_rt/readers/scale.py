"""Master scales."""

from __future__ import annotations

import re

import numpy as np

from bayes_rt.data import arrears
from bayes_rt.data.arrays import Array
from bayes_rt.data.labels import D_CLASH, Labels, fold, letter_grade
from bayes_rt.data.scale import Scale
from bayes_rt.errors import InputError, listing, warn
from bayes_rt.readers import pipeline
from bayes_rt.readers.schemas.summaries import SCALE
from bayes_rt.readers.source import Readable, source_of

_SP = "AAA AA+ AA AA- A+ A A- BBB+ BBB BBB- BB+ BB BB- B+ B B- CCC+ CCC CCC- CC C"
_MOODYS = "Aaa Aa1 Aa2 Aa3 A1 A2 A3 Baa1 Baa2 Baa3 Ba1 Ba2 Ba3 B1 B2 B3 Caa1 Caa2 Caa3 Ca C"
BUILT_IN = {"sp": _SP, "s&p": _SP, "fitch": _SP, "moodys": _MOODYS, "moody's": _MOODYS}
BUILT_IN["arrears"] = " ".join(arrears.BUCKETS)


def is_built_in(source: Readable) -> bool:
    file = source_of(source).file
    return hasattr(file, "is_file") and fold(str(file)) in BUILT_IN and not file.is_file()


def read_scale(source: Readable, *, labels: Labels | None = None) -> Scale:
    """Read a master scale: the performing grades, best first, and their one-year PDs.

    Parameters
    ----------
    source
        A path, a DataFrame or a `Source`, with the column `grade`, and optionally `pd`, `pd_low`
        and `pd_high`. Or the name of an agency's scale, which has no PDs: `sp`, `moodys` or
        `fitch`. Or `arrears`, for the buckets current, 1-30, 31-60 and 61-90 days past due.
    labels
        How ratings are written. With `merge_notches`, an agency's scale has seven letter grades. A
        grade that is an alias of another leaves the scale.

    Returns
    -------
    Scale
        The scale, without any row for default or withdrawal.

    Examples
    --------
    >>> import bayes_rt as brt
    >>> brt.read_scale("sp", labels=brt.Labels(merge_notches=True)).grades
    ('AAA', 'AA', 'A', 'BBB', 'BB', 'B', 'CCC')
    """
    labels = labels or Labels()
    if is_built_in(source):
        grades = BUILT_IN[fold(str(source_of(source).file))].split()
        if labels.merge_notches and tuple(grades) != arrears.BUCKETS:
            letters = (grade[: len(letter_grade(grade.lower()))] for grade in grades[:-2])
            grades = list(dict.fromkeys(letters))
        return Scale(tuple(g for g in grades if labels.aliases.get(g, g) == g))

    table = pipeline.read_table(source, SCALE)
    fields = [field for field in ("pd", "pd_low", "pd_high") if field in table]
    names = table.text("grade").strings()
    codes = {fold(code) for code in ("D", "NR", *labels.default_codes, *labels.withdrawn_codes)}
    off = np.array([fold(n) in codes or labels.aliases.get(n, n) != n for n in names])
    off |= _is_default_bucket(names, off)
    pds = {field: table.fractions(field, optional=True, like=fields) for field in fields}
    if "pd" in pds:
        performs = pds["pd"] < 0.99
    else:  # a letter among letters: before E, or beside another name for default
        performs = np.append(np.isin(names[1:], ["E", "E+"]), False)
        performs |= (
            np.isin(np.roll(names, 1), ["C", "C-"])
            & any(fold(n).startswith("def") for n in names)
            & ("CC" not in names)
        )
    table.flag(
        (names == "D") & performs & ("D" not in labels.aliases),
        f"seems to be a performing grade. {D_CLASH}",
        "grade",
    )
    for field, open_end, value in (("pd_low", 0, 0.0), ("pd_high", -1, 1.0)):
        end = np.flatnonzero(~off)[open_end:][:1]
        if field in pds:
            pds[field][end] = np.nan_to_num(pds[field][end], nan=value)
    for field, values in pds.items():
        table.flag(np.isnan(values) & ~off & table.blank(field), "is needed. Fill it in.", field)
        table.flag((values < 0) | (values > 1), "is not a probability. Correct it.", field)
    if "pd" in pds:
        table.flag(
            ~off & (pds["pd"] == 1),
            "is in default. Remove it, and add it to default_codes.",
            "grade",
        )
        falls = np.zeros(len(table), dtype=bool)
        falls[np.flatnonzero(~off)[1:]] = np.diff(pds["pd"][~off]) < 0
        table.flag(falls, "is below the PD before it. List the grades best first.", "pd")
    table.flag(table.repeats(names), "is listed twice. List each grade once.", "grade")
    if off.any():
        table.notes.append(
            f"Left {listing(names[off].tolist())} off the scale: not performing, or an alias."
        )
    if "pd" not in pds and len(pds) == 2:
        pds["pd"] = (pds["pd_low"] + pds["pd_high"]) / 2
        table.notes.append("Took each PD as the midpoint of its bounds.")
    elif "pd" not in pds and pds:
        table.refuse("has one bound but no pd column. Add one.")
    if not pds and arrears.starts_of(list(names[~off])) is None:
        _warn_of_order(table.name, names[~off].tolist())
    notes = pipeline.close(table)
    kept = {field: values[~off] for field, values in pds.items()}
    if "pd" in table and table.unit("pd").share is None and kept["pd"].min(initial=1) >= 0.01:
        table.warn(
            f"the best grade's pd, {kept['pd'].min(initial=1):g}, is read as "
            f"{kept['pd'].min(initial=1):.0%}. "
            'Set units = { pd = "percent" } or "fraction" to be sure.'
        )
    try:
        return Scale(
            tuple(names[~off]), kept.get("pd"), kept.get("pd_low"), kept.get("pd_high"), notes
        )
    except InputError as error:
        raise InputError(f"{table.name}: {error}") from None


def _is_default_bucket(names: Array, off: Array) -> Array:
    """A scale of arrears may end with a row such as `90+`."""
    found, kept = np.zeros(len(names), dtype=bool), np.flatnonzero(~off)
    if (starts := arrears.starts_of(list(names[kept[:-1]]))) is not None:
        days = arrears.days_of(names[kept[-1]])
        found[kept[-1]] = bool(days and np.isinf(days[1]) and abs(days[0] - starts[-1]) <= 1)
    return found


def _warn_of_order(name: str, grades: list[str]) -> None:
    """Without PDs, only the order says which grade is better, and sorting as text spoils it."""
    places: list[float] = []
    for agency in (_SP.split(), [*_MOODYS.split(), "Aa", "A", "Baa", "Ba", "B", "Caa"]):
        if set(grades) <= set(agency):
            places = [agency.index(g if g in agency[:21] else f"{g}2") for g in grades]
    numbered = [re.fullmatch(r"\D*(\d+)", grade) for grade in grades]
    if not places and all(numbered) and len({re.sub(r"\d", "", g) for g in grades}) == 1:
        places = [int(found[1]) for found in numbered if found]
        places = places[::-1] if places[0] == max(places) else places
    if places != sorted(places):
        warn(f"{name}: {listing(grades, 25)} is not their usual order. List the grades best first.")
