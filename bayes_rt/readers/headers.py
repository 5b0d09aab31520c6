"""What a column's header means: a name, a unit and a qualifier; and which column has which
field."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from bayes_rt.data.labels import fold
from bayes_rt.readers import units
from bayes_rt.readers.schema import Field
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
_FILLER = {"current", "of", "the", "at", "in", "per", "ifrs", "code", "cd"}
# A header with one of these is about another time or another thing than its name alone says.
_ELSEWHERE = frozenset(
    "original previous opening start beginning granted approved sanctioned disbursed disbursement "
    "drawdown signing issue ever history historic historical ago py ly lag next ahead future "
    "forward forecast proposed target stressed collateral guarantor parent group sovereign "
    "country average avg max maximum peak worst highest short st penalty".split()
)
_JOINT = r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z])(?=[A-Z][a-z])|(?<=[A-Z])(?=[A-Z][a-z]{2})"
_LAST_RESORT = 4  # after the tiers of names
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


def _sense(field: Field, words: str) -> frozenset[str]:
    """The words that tell this field from others."""
    return _telling_words(words, field.units).difference(f"{field.filler} {field.better}".split())


@lru_cache(maxsize=4096)
def _telling_words(words: str, takes: tuple[str, ...]) -> frozenset[str]:
    words = words.replace("ifrs 9", "ifrs")
    return frozenset(_USUAL.get(w, w) for w in units.without(words, *takes).split()) - _FILLER


@lru_cache(maxsize=256)
def _tiers(name: str, field: Field) -> tuple[dict[str, int], dict[frozenset[str], int]]:
    """How good each of a field's names is, from 0: by its key, and by its sense."""
    named = [
        (header_of(other), tier)
        for tier, others in ((2, field.weak), (1, field.names), (0, name))
        for other in others.split(",")
    ]
    return (
        {header.key: tier for header, tier in named if header.key},
        {sense: tier for header, tier in named if (sense := _sense(field, header.words))},
    )


def _rank(text: str, name: str, field: Field) -> tuple[int, bool] | None:
    """How well a header fits a field, best first; None if it does not."""
    header, (by_key, by_sense) = header_of(text), _tiers(name, field)
    if header.unit.share and "size" in field.units:  # `Drawn %` is no amount
        return None
    sense, sense_of_name = _sense(field, header.words), _sense(field, header.name)
    whole, literal = by_sense.get(sense), by_key.get(header.key)
    if sense == sense_of_name and literal is not None:
        return literal, False
    if whole is not None:
        return max(whole, 1), True
    tier = by_sense.get(sense_of_name) if literal is None else literal
    if tier is None and field.last_resort and not header.is_elsewhere:
        return (
            (_LAST_RESORT, False) if re.search(field.last_resort, " ".join(header.usual)) else None
        )
    if tier is None or header_of(" ".join(_BRACKETS.findall(text))).is_elsewhere:
        return None
    return tier + 1, literal is None


@lru_cache(maxsize=32_768)
def _best_fits(text: str, fields: frozenset[tuple[str, Field]]) -> dict[str, tuple[int, bool]]:
    """The fields that a header fits best. Each row near the top is tried several times."""
    fits = {name: rank for name, field in fields if (rank := _rank(text, name, field))}
    return {name: rank for name, rank in fits.items() if rank == min(fits.values())}


def candidates(
    headers: Sequence[str], fields: Mapping[str, Field], mapped: Mapping[str, Sequence[str]]
) -> dict[str, list[int]]:
    """For each field, the columns that fit it best. A column serves the field that it fits best."""
    folded = [fold(header) for header in headers]
    taken = {fold(header) for theirs in mapped.values() for header in theirs}
    found = {
        name: [i for own in theirs for i, header in enumerate(folded) if header == fold(own)]
        for name, theirs in mapped.items()
    }
    ranks: dict[str, dict[int, tuple[int, bool]]] = {n: {} for n in fields if n not in mapped}
    unmapped = frozenset((name, fields[name]) for name in ranks)
    for i, header in enumerate(headers):
        if folded[i] not in taken and re.search(r"[^\W\d]", header):
            for name, rank in _best_fits(header, unmapped).items():
                ranks[name][i] = rank
    for name, own in ranks.items():
        senses = {i: _sense(fields[name], header_of(headers[i]).words) for i in own}
        better = {"current", *fields[name].better.split()}
        current = [i for i in own if better.intersection(header_of(headers[i]).usual)]
        for i in current:  # `Current balance` takes the place of `Balance`
            for j in [j for j in own if j not in current and senses[j] == senses[i]]:
                own[i] = min(own[i], own.pop(j))
        best = min(own.values(), default=None)
        found[name] = [i for i in own if own[i] == best]
    return {name: found[name] for name in fields if found.get(name)}
