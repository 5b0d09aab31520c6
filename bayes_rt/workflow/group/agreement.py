"""What portfolios must have in common before their losses may be added."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.errors import InputError, collected, listing, warn
from bayes_rt.files import is_among, sha256
from bayes_rt.readers.tape import denomination
from bayes_rt.readers.tape.denomination import Denomination
from bayes_rt.readers.units import SIZES
from bayes_rt.workflow.inputs import Inputs
from bayes_rt.workflow.spec import Spec


@dataclass(frozen=True, eq=False)
class _Tape:
    """What is kept of a tape. `checksum` and `sheet` tell where its `ids` were read from."""

    file: Path
    checksum: str
    sheet: str | None
    ids: Array
    reporting_date: str | None
    money: Denomination
    size: str  # such as thousands

    @classmethod
    def of(cls, spec: Spec) -> _Tape:
        inputs = Inputs(spec)
        with collected():  # the portfolio's own run gives these warnings
            inputs.read("loans")
        assert spec.ecl is not None and inputs.loans is not None
        source, loans = inputs.located(spec.ecl.loans), inputs.loans
        reading, file = inputs.account.settings_for(source), Path(source.file)
        money = denomination.of_tape(source, reading, spec.ecl.currencies)
        if spec.ecl.currency:
            money = replace(money, currency=spec.ecl.currency.upper())
        size = next(name for name, unit in SIZES.items() if unit == loans.unit)
        place = file, sha256(file), reading.get("sheet")
        return cls(*place, loans.id, loans.reporting_date, money, size)


def problems(specs: Mapping[str, Spec]) -> Iterator[str]:
    """Each with its remedy. The tapes are read, and no other data."""
    tapes = {}
    for name, spec in specs.items():
        try:
            tapes[name] = _Tape.of(spec)
        except InputError as error:
            yield from (f"{name}: {line}" for line in str(error).splitlines())
    yield from _unless_alike(
        "reporting dates",
        {name: tape.reporting_date or "no date" for name, tape in tapes.items()},
        "Give all the same reporting_date under [ecl], and tapes of that date.",
    )
    yield from _of_currencies({name: tape.money for name, tape in tapes.items()})
    yield from _unless_alike(
        "units of money",
        {name: tape.size for name, tape in tapes.items()},
        "Export all tapes in one unit. If they are in one already, state it for each tape that "
        'does not show it, as in units = { ead = "thousands" }.',
    )
    yield from _unless_alike(
        "scenarios or weights",
        {name: _scenarios(spec) for name, spec in specs.items()},
        "The whole group meets one scenario at a time, so give all the same names and weights.",
    )
    yield from _unless_alike(
        "accounting standards",
        {name: spec.ecl.standard for name, spec in specs.items() if spec.ecl},
        "Give all the same standard under [ecl].",
    )
    yield from _counted_twice(tapes)


def by_value(values: Mapping[str, str]) -> dict[str, list[str]]:
    """The portfolios that have each value."""
    names: dict[str, list[str]] = {}
    for name, value in values.items():
        names.setdefault(value, []).append(name)
    return names


def _unless_alike(what: str, values: Mapping[str, str], remedy: str) -> Iterator[str]:
    if len(found := by_value(values)) > 1:
        each = "; ".join(f"{value} in {listing(names)}" for value, names in found.items())
        yield f"The portfolios have different {what}: {each}. {remedy}"


def _scenarios(spec: Spec) -> str:
    each = [
        f"'{name}' " + ("(no weight)" if own.weight is None else f"({own.weight:.9g})")
        for name, own in sorted(spec.scenarios.items())
    ]
    return " and ".join(each) or "no scenarios"


def _of_currencies(each: Mapping[str, Denomination]) -> Iterator[str]:
    convert = (
        "Under [ecl], give the worth of one unit of each currency in the group's own, as in "
        "currencies = { USD = 0.92, EUR = 1 }."
    )
    if not all(a.agrees_with(b) for a, b in itertools.combinations(each.values(), 2)):
        currencies = {name: own.currency for name, own in each.items() if own.currency}
        yield from _unless_alike("currencies", currencies, convert)
    for code in sorted({code for own in each.values() for code in own.rates}):
        rates = {name: own.rates[code] for name, own in each.items() if code in own.rates}
        if not math.isclose(min(rates.values()), max(rates.values()), rel_tol=1e-6):
            yield from _unless_alike(
                f"currencies or exchange rates. They count one {code} as",
                {name: f"{rate:.9g}" for name, rate in rates.items()},
                f"{convert} Use the same rates in every spec.",
            )


def _counted_twice(tapes: Mapping[str, _Tape]) -> Iterator[str]:
    """Portfolios may share a file, if each takes its own sheet or its own rows."""
    for names in by_value({n: f"{t.checksum} {t.sheet}" for n, t in tapes.items()}).values():
        ids = pd.concat([pd.Series(name, pd.Index(tapes[name].ids, object)) for name in names])
        first = ids[~ids.index.duplicated()]
        again = ids[ids.index.duplicated()]
        for name, own in again.groupby(again, sort=False):
            other = first[own.index[0]]
            file = tapes[name].file
            if is_among(file, [tapes[other].file]):
                yield (
                    f"{other} and {name} both take loans such as '{own.index[0]}' from "
                    f"{file.name}, which would count twice. Give each its own tape, or its own "
                    'rows of that one, as in rows = { segment = "Cards" }.'
                )
            else:
                warn(
                    f"{name}: its tape, {file.name}, is a copy of that of {other}. If they hold "
                    "the same loans, those count twice in the group."
                )
