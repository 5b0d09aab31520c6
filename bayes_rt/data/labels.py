"""From ratings as they are typed to grades, default and withdrawal."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_rt.data import arrears
from bayes_rt.data.arrays import Array
from bayes_rt.errors import InputError, listing
from bayes_rt.settings import Settings

UNKNOWN = -1
_DASHES = str.maketrans("\u2212\u2013\u2014\u2011", "----")
_OUTLOOK = r"(?:neg(?:ative)?|pos(?:itive)?|sta(?:ble)?|dev(?:eloping)?|evolving)"
_MARKS = re.compile(
    rf"""^\(p\)                                     # provisional
    | -pd$                                          # probability-of-default rating
    | \s*/?\s*\*[+-]?$                              # on watch
    | [\s/,;(\[]+(?:(?:on\ )?(?:credit\ ?watch|watch|outlook|cw|rw|rur)[\ :]*)?{_OUTLOOK}
        (?:\ (?:outlook|watch))?[)\]]?$
    | [\s/,;(\[]+(?:credit\ ?watch|watch|rw[npe]|rur|sf|pi|u)[)\]]?$
    | (?<=[abcd+\-123])(?:u|pi|sf)$                  # unsolicited, public information, structured
    """,
    re.VERBOSE,
)
# What may follow a long-term rating and a slash: an outlook, a short-term rating, or nothing.
_AFTER_SLASH = re.compile(
    rf"(?:(?:on )?(?:credit ?watch|watch|outlook|cw|rw|rur)[ :]*)?(?:{_OUTLOOK}|stb)?"
    r"(?: (?:outlook|watch))?|rw[npe]|[apfr]-?[1-5]\+?(?: ?\(\w+\))?|np|nm|nr|wr|-+"
)
_LIMITED_DEFAULT = re.compile(r"(.+?) ?(?:[/ -] ?(?:ld|sd|rd)|\((?:ld|sd|rd)\))")
D_CLASH = (
    "D stands for default, so give the grade another name in the scale, and map it: "
    'aliases = { D = "Grade D" }.'
)
_NOTCH = re.compile(r"(?<=[a-z0-9])\s*[+-]$|(?<=[a-z])[123]$|\s*\((?:high|low|h|l)\)$")
_BELOW_CCC = {"cc": ("ccc", "ccc/c"), "c": ("cc", "ca", "ccc", "caa", "ccc/c"), "ca": ("caa",)}
_BELOW_CCC["ccc"] = ("ccc/c",)


def fold(label: str) -> str:
    """A label without its letter case, stray spaces and typographic dashes."""
    return " ".join(unicodedata.normalize("NFKC", label).translate(_DASHES).casefold().split())


def letter_grade(label: str) -> str:
    return _NOTCH.sub("", label)


class Labels(Settings):
    """How ratings, defaults and withdrawals are written in your files.

    Letter case, stray spaces, and watch and outlook marks are ignored without any setting.

    Parameters
    ----------
    default_codes, withdrawn_codes
        The labels that mean default, and those that mean that the obligor has left. `D` and `NR`
        always do.
    aliases
        A mapping from a label in the data to a grade of the scale, `D` or `NR`.
    merge_notches
        Whether to read `BB+` and `Ba1` as `BB` and `Ba`, and the grades below CCC as `CCC`.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_rt as brt
    >>> table = pd.DataFrame({"from": "BB+", "to": ["BB-", "B", "Bad"], "count": [90, 8, 2]})
    >>> labels = brt.Labels(default_codes=["Bad"], merge_notches=True)
    >>> brt.read_counts(table, brt.Scale(["BB", "B"]), labels=labels).pooled.tolist()
    [[90, 8, 2], [0, 0, 0]]
    """

    default_codes: tuple[str, ...] = ("D", "SD", "RD", "Default", "Defaulted", "Defaults")
    withdrawn_codes: tuple[str, ...] = ("NR", "WR", "WD", "Withdrawn", "Withdrawals", "Paid off")
    aliases: dict[str, str] = {}  # noqa: RUF012 (pydantic copies defaults)
    merge_notches: bool = False

    def means_default(self, label: str) -> bool:
        """Return whether `label` is a default code, or an alias of one."""
        label = {fold(alias): to for alias, to in self.aliases.items()}.get(fold(label), label)
        return fold(label) in map(fold, ("D", *self.default_codes))

    def on(self, grades: Sequence[str]) -> Resolver:
        """Return the resolver that turns labels into these `grades`, default and withdrawal."""
        k = len(grades)
        defaults = {fold(code) for code in ("D", *self.default_codes)}
        leavers = {fold(code) for code in ("NR", *self.withdrawn_codes)}
        if both := sorted(defaults & leavers):
            raise InputError(
                f"'{both[0]}' is both a default and a withdrawal code. Keep it in one."
            )
        folded = dict.fromkeys(defaults, k) | dict.fromkeys(leavers, k + 1)
        keys = [fold(grade) for grade in grades]
        folded |= {key: i for i, key in enumerate(keys) if keys.count(key) == 1}
        exact = {grade: i for i, grade in enumerate(grades)}
        aliases = {}
        for alias, target in self.aliases.items():
            aliases[alias] = exact.get(target, folded.get(fold(target), UNKNOWN))
            if aliases[alias] == UNKNOWN:
                raise InputError(
                    f"The alias {alias} = '{target}' points off the scale. "
                    f"Point it at D, NR or one of {listing(grades, 30)}."
                )
        folded |= {fold(alias): state for alias, state in aliases.items()}
        return Resolver(tuple(grades), exact | aliases, folded, self.merge_notches)


def _number(label: str) -> float | None:
    return float(label.replace(",", ".")) if re.fullmatch(r"\d+([.,]\d+)?", label) else None


@dataclass(frozen=True)
class Resolver:
    """Labels as states: the grades' positions, then default, then withdrawal."""

    grades: tuple[str, ...]
    exact: dict[str, int]
    folded: dict[str, int]
    merge_notches: bool

    @cached_property
    def starts(self) -> Array | None:
        """See `arrears.buckets_of`."""
        return arrears.starts_of(self.grades)

    @property
    def _d_may_perform(self) -> bool:
        return self.grades[:3] == ("A", "B", "C") and "D" not in self.exact

    def state(self, label: str) -> int:
        if label in self.exact:
            return self.exact[label]
        key = fold(label)
        bare = _MARKS.sub("", _MARKS.sub("", key))
        tries = [key, bare, bare.replace(" ", "")]
        if self.merge_notches:
            tries += [letter_grade(bare), *_BELOW_CCC.get(letter_grade(bare), ())]
        for candidate in tries:
            if candidate in self.folded:
                return self.folded[candidate]
        if self.starts is not None and (state := arrears.state_of(key, self.starts)) is not None:
            return state
        if (found := _LIMITED_DEFAULT.fullmatch(bare)) and self.state(found[1]) != UNKNOWN:
            return len(self.grades)
        first, *rest = (part.strip() for part in re.split(r"[/|;]", bare))
        short_term = ("b", "c") if re.match(r"b(?!bb)|c", first) else ()  # else a split rating
        if rest and all(p in (*short_term, first) or _AFTER_SLASH.fullmatch(p) for p in rest):
            return self.state(first)
        if _number(key) is not None:  # a spreadsheet turns the grade 1.0 into 1
            same = {state for name, state in self.folded.items() if _number(name) == _number(key)}
            if len(same) == 1:
                return same.pop()
        return UNKNOWN

    def states(self, labels: Sequence[str], counts: Array, where: str) -> tuple[Array, list[str]]:
        """The state of each distinct label, and a note of those that were not read as typed."""
        states = np.array([self.state(label) for label in labels], dtype=np.int8)
        order = [i for i in np.argsort(-counts, kind="stable") if counts[i]]
        if unknown := [f"'{labels[i]}' ({counts[i]:,})" for i in order if states[i] == UNKNOWN]:
            raise InputError(
                f"{where}: labels that are not on the scale, with their counts: "
                f"{listing(unknown, 25)}. The scale has {listing(self.grades, 25)}. Correct them, "
                "or set aliases, default_codes, withdrawn_codes or merge_notches under [data]."
            )
        in_default = {fold(labels[i]) for i in order if states[i] == len(self.grades)}
        if "d" in in_default and in_default - {"d", "sd", "rd"} and self._d_may_perform:
            raise InputError(
                f"{where}: both D and {min(in_default - {'d'})}, so D may be a performing grade. "
                f'{D_CLASH} If it is default, set aliases = {{ D = "D" }}.'
            )
        names = [*self.grades, "D", "NR"]
        changed = [
            f"{labels[i]} as {names[states[i]]} ({counts[i]:,})"
            for i in order
            if labels[i] != names[states[i]]
        ]
        return states, [f"Read {listing(changed, 25)}."] if changed else []
