"""What a column's header means: a name, a unit and a qualifier; and which column has which role."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from bayes_rt.data.labels import fold
from bayes_rt.readers import units
from bayes_rt.readers.units import Unit

_SPELLINGS = {
    "account": "acct acc",
    "amount": "amt",
    "balance": "bal",
    "currency": "ccy",
    "current": "curr cur latest today todays remaining remain rem residual resid left",
    "customer": "cust",
    "date": "dt dte",
    "default": "defaulted def dflt",
    "effective": "eff",
    "flag": "flg ind indicator yn marker is",
    "id": "number no nr num nbr ref reference identifier key",
    "interest": "int",
    "maturity": "mat",
    "original": "orig origination origin initial init inception",
    "outstanding": "os outst",
    "previous": "prev prior old former",
    "rating": "grade rtg",
}
_USUAL = {word: usual for usual, words in _SPELLINGS.items() for word in words.split()}
_FILLER = {"current", "of", "the", "at", "in", "per", "ifrs", "9", "code", "cd"}
# A header with one of these is about another time or another thing than its name alone says.
_ELSEWHERE = frozenset(
    "original previous opening start beginning granted approved sanctioned disbursed disbursement "
    "drawdown signing issue ever history historic historical ago py ly lag next ahead future "
    "forward forecast proposed target stressed collateral guarantor parent group sovereign "
    "country average avg max maximum peak short st penalty".split()
)
_JOINT = r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z])(?=[A-Z][a-z])|(?<=[A-Z])(?=[A-Z][a-z]{2})"
ANY_HEADER = "."  # the hint of a role that is known by its cells alone
_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")


def words_of(text: str) -> str:
    """Lower-case words without accents, however they were joined: `LoanID_2` is `loan id 2`."""
    text = re.sub(_JOINT, " ", text)
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W\d_]+|\d+|[%$\u20ac\u00a3\u00a5\u20b9]", fold(text)))


@dataclass(frozen=True)
class Header:
    """`words` are all of a header's, and `name` those outside brackets."""

    words: str
    name: str

    @cached_property
    def unit(self) -> Unit:
        return Unit.of(self.words)

    @cached_property
    def key(self) -> str:
        """The name as one word, without `%` and the like."""
        return re.sub(r" in$| ", "", units.without(self.name, "share"))

    @cached_property
    def usual(self) -> tuple[str, ...]:
        """The words in their usual spelling."""
        return tuple(_USUAL.get(word, word) for word in self.words.split())

    @property
    def is_elsewhere(self) -> bool:
        return not _ELSEWHERE.isdisjoint(self.usual)


@lru_cache(maxsize=16_384)
def header_of(text: str) -> Header:
    return Header(words_of(text), words_of(_BRACKETS.sub(" ", text)))


def key_of(text: str) -> str:
    return header_of(text).key


@dataclass(frozen=True)
class Role:
    """A column that a reader looks for, under its own name or another.

    Parameters
    ----------
    names, weak
        Other names, comma-separated; and vague ones, which serve only if no better is there. The
        order of words, their case, and usual abbreviations do not matter.
    takes
        The kinds of unit that its header may state. See `Unit`.
    filler
        Words that add nothing to its names.
    hint, cells
        Patterns for the words of a header, and for every cell, of a column that may have this role
        although its name is unknown. See `Grid.suspects`.
    several
        Whether the reader itself compares columns that fit equally well.
    better
        Words that, like `current`, mark the better of two columns of one name.
    """

    names: str = ""
    weak: str = ""
    takes: tuple[str, ...] = ()
    filler: str = ""
    hint: str = ""
    cells: str = ""
    several: bool = False
    better: str = ""

    def sense(self, words: str) -> frozenset[str]:
        """The words that tell this role from others."""
        return _telling_words(words, self.takes).difference(f"{self.filler} {self.better}".split())


@lru_cache(maxsize=4096)
def _telling_words(words: str, takes: tuple[str, ...]) -> frozenset[str]:
    return frozenset(_USUAL.get(w, w) for w in units.without(words, *takes).split()) - _FILLER


@lru_cache(maxsize=256)
def _tiers(name: str, role: Role) -> tuple[dict[str, int], dict[frozenset[str], int]]:
    """How good each of a role's names is, from 0: by its key, and by its sense."""
    named = [
        (header_of(other), tier)
        for tier, others in ((2, role.weak), (1, role.names), (0, name))
        for other in others.split(",")
    ]
    return (
        {header.key: tier for header, tier in named if header.key},
        {sense: tier for header, tier in named if (sense := role.sense(header.words))},
    )


def _rank(text: str, name: str, role: Role) -> tuple[int, bool] | None:
    """How well a header fits a role, best first; None if it does not."""
    header, (by_key, by_sense) = header_of(text), _tiers(name, role)
    if header.unit.share and "size" in role.takes:  # `Drawn %` is no amount
        return None
    sense, sense_of_name = role.sense(header.words), role.sense(header.name)
    whole, literal = by_sense.get(sense), by_key.get(header.key)
    if sense == sense_of_name and literal is not None:
        return literal, False
    if whole is not None:
        return max(whole, 1), True
    tier = by_sense.get(sense_of_name) if literal is None else literal
    if tier is None or header_of(" ".join(_BRACKETS.findall(text))).is_elsewhere:
        return None
    return tier + 1, literal is None


@lru_cache(maxsize=32_768)
def _best_fits(text: str, roles: frozenset[tuple[str, Role]]) -> dict[str, tuple[int, bool]]:
    """The roles that a header fits best. Each row near the top is tried several times."""
    fits = {name: rank for name, role in roles if (rank := _rank(text, name, role))}
    return {name: rank for name, rank in fits.items() if rank == min(fits.values())}


def candidates(
    headers: Sequence[str], roles: Mapping[str, Role], mapped: Mapping[str, str]
) -> dict[str, list[int]]:
    """For each role, the columns that fit it best. A column serves the role that it fits best."""
    folded, taken = [fold(header) for header in headers], set(map(fold, mapped.values()))
    found = {
        name: [i for i, header in enumerate(folded) if header == fold(theirs)]
        for name, theirs in mapped.items()
    }
    ranks: dict[str, dict[int, tuple[int, bool]]] = {n: {} for n in roles if n not in mapped}
    unmapped = frozenset((name, roles[name]) for name in ranks)
    for i, header in enumerate(headers):
        if folded[i] not in taken and re.search(r"[^\W\d]", header):
            for name, rank in _best_fits(header, unmapped).items():
                ranks[name][i] = rank
    for name, own in ranks.items():
        senses = {i: roles[name].sense(header_of(headers[i]).words) for i in own}
        better = {"current", *roles[name].better.split()}
        current = [i for i in own if better.intersection(header_of(headers[i]).usual)]
        for i in current:  # `Current balance` takes the place of `Balance`
            for j in [j for j in own if j not in current and senses[j] == senses[i]]:
                own[i] = min(own[i], own.pop(j))
        best = min(own.values(), default=None)
        found[name] = [i for i in own if own[i] == best]
    return {name: found[name] for name in roles if found[name]}
