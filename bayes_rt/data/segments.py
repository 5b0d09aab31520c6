"""A portfolio's counts, split by segment; and how a tape's segments are matched with those."""

from __future__ import annotations

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayes_rt.data.arrays import Array, freeze
from bayes_rt.data.labels import fold
from bayes_rt.errors import InputError

BLANK = "(blank)"  # the name under which rows without a segment are counted
_ALIKE = 0.8  # the share of their letters that two spellings of one name have in common


@dataclass(frozen=True, eq=False)
class Segments:
    """Parts of a portfolio that share its scale and its periods. Their counts add up to its own.

    Parameters
    ----------
    names
        Each once.
    moves
        Shape (segment, period, grade, grade + 1); the last column is default.
    leavers
        Withdrawals. Shape (segment, period, grade).
    """

    names: tuple[str, ...]
    moves: Array
    leavers: Array

    def __post_init__(self) -> None:
        object.__setattr__(self, "names", tuple(map(str, self.names)))
        freeze(self, "moves", int)
        freeze(self, "leavers", int)
        if not len(set(self.names)) == len(self.names) == len(self.moves) == len(self.leavers):
            raise InputError("Each segment needs a name of its own, its moves and its leavers.")

    def in_periods(self, keep: Array) -> Segments:
        return Segments(self.names, self.moves[:, keep], self.leavers[:, keep])

    def with_empty(self, name: str) -> Segments:
        moves, leavers = (np.concatenate([n, 0 * n[:1]]) for n in (self.moves, self.leavers))
        return Segments((*self.names, name), moves, leavers)

    def without_periods(self) -> Segments:
        return Segments(self.names, *(n.sum(1, keepdims=True) for n in (self.moves, self.leavers)))


def _bare(name: str) -> str:
    """Signs such as < and +, and marks inside a number, tell names apart, and so are kept."""
    return re.sub(r"(?!(?<=\d)[.,-]\d)(?:[^\w<>=+≤≥]|_)", "", fold(name).replace("&", "and"))


def same_name(name: str, known: Sequence[str]) -> str | None:
    """The one of `known` that differs from `name` at most in case, spaces and punctuation."""
    if name in known:
        return name
    found = [each for each in known if _bare(each) == _bare(name)]
    return found[0] if len(found) == 1 else None


def misspelling_of(name: str, known: Sequence[str]) -> str | None:
    """The one of `known` that `name` nearly spells.

    Names that differ in a number or in a letter that stands alone, as "Pool 1" and "Pool 2" do, are
    different names.
    """

    def marks(text: str) -> list[str]:
        return re.findall(r"\d+|[<>+≤≥]|(?<![a-z])[a-z](?![a-z])", fold(text))

    candidates = {_bare(each): each for each in known if marks(each) == marks(name)}
    found = difflib.get_close_matches(_bare(name), candidates, 1, _ALIKE)
    return candidates[found[0]] if found else None
