"""Makes the data of the synthetic bank in models/bank: three books in one economy.

Every loan is followed from period to period, so the counts, the tapes of the two year ends, the
workouts and the write-offs agree with each other.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import signal

from bayes_rt.data.arrays import Array
from benchmarks import cards, common, synthetic
from benchmarks.workouts import Bank

FOLDER = common.ROOT / "models" / "bank"
MONTHS = pd.date_range("2012-01-31", "2024-12-31", freq="ME")
YEAR_ENDS = pd.to_datetime(["2023-12-31", "2024-12-31"])
SHARE, CORRELATION, PERSISTENCE = 0.7, 0.7, 0.9  # lambda; of the books' shocks; and by month
# The unemployment rate at the turning points. The months between them lie on straight lines.
TURNS = {2012: 6.4, 2013.5: 8.2, 2016: 6.0, 2019.5: 4.2, 2021: 7.8, 2023: 4.6, 2025: 5.2}
# What each scenario adds to the latest rate, after 0, 1, 2 and 3 years.
SCENARIOS = {"baseline": (0, 0.2, 0.2, 0), "downturn": (0, 2.2, 2.6, 1.4)}


@dataclass(frozen=True)
class Book:
    """How a portfolio behaves.

    Attributes
    ----------
    matrices
        The long-run matrix of each segment, over one period of so many `months`.
    new
        Given the number of new loans: their `state`, `ead`, `years` to maturity and `cover`, and
        any further columns for the tape.
    ends
        See `Bank.ends`.
    closing
        The share of the loans that are repaid early in a period.
    """

    name: str
    grades: tuple[str, ...]
    matrices: Mapping[str, Array]
    sensitivity: float
    size: int
    first_year: int
    months: int
    new: Callable[[int, np.random.Generator], dict[str, Array]]
    ends: Callable[[Array, Array, np.random.Generator], tuple[Array, ...]]
    closing: float


@dataclass
class Ledger:
    """A book's loans today, and what has happened to them."""

    book: Book
    rng: np.random.Generator
    loans: pd.DataFrame = field(default_factory=pd.DataFrame)
    moves: list[pd.DataFrame] = field(default_factory=list)
    defaults: list[pd.DataFrame] = field(default_factory=list)
    made: int = 0

    def lend(self, today: pd.Timestamp) -> None:
        """New loans replace those that have gone."""
        book, rng, size = self.book, self.rng, self.book.size - len(self.loans)
        new = pd.DataFrame(book.new(size, rng)).assign(
            id=[f"{book.name[:2].upper()}{self.made + i + 1:04d}" for i in range(size)],
            segment=rng.choice(list(book.matrices), size),
            origination_date=today - _days(rng.uniform(0, book.months / 12, size)),
            default_date=pd.NaT,
        )
        new["origination_grade"] = np.array(book.grades)[new["state"]]
        new["maturity"] = new["origination_date"] + _days(new["years"])
        self.loans, self.made = pd.concat([self.loans, new], ignore_index=True), self.made + size

    def pass_a_period(self, today: pd.Timestamp, factor: float) -> None:
        book, rng, k = self.book, self.rng, len(self.book.grades)
        live, impaired = (
            self.loans[is_] for is_ in (self.loans["state"] < k, self.loans["state"] == k)
        )
        given = {
            s: synthetic.merton_matrix(m, book.sensitivity, factor)
            for s, m in book.matrices.items()
        }
        rows = np.array([given[s][i] for s, i in zip(live["segment"], live["state"], strict=True)])
        after = rng.multinomial(1, rows / rows.sum(1, keepdims=True)).argmax(1)
        leaves = (after < k) & (
            (live["maturity"] <= today) | (rng.random(len(live)) < book.closing)
        )
        names = np.array([*book.grades, "D", "NR"])
        move = {"from": names[live["state"]], "to": names[np.where(leaves, k + 1, after)]}
        period = today.strftime("%Y" if book.months == 12 else "%Y-%m")
        self.moves.append(live[["segment"]].assign(period=period, **move))

        live = live.assign(state=after)[~leaves]
        failed, live = live[live["state"] == k], live[live["state"] < k]
        left = (live["maturity"] - today).dt.days / 365.25
        repaid = np.where(live["profile"] == "linear", book.months / (12 * left + book.months), 0)
        ead, cover = (live["ead"] * (1 - repaid)).round(), live["cover"] / (1 - repaid)
        live = live.assign(ead=ead, cover=cover)
        cured, years, lgd = book.ends(failed["cover"].to_numpy(), np.full(len(failed), factor), rng)
        start = today - _days(rng.uniform(0, book.months / 12 - 0.01, len(failed)))
        failed = failed.assign(
            default_date=start, end_date=start + _days(years), cured=cured, loss=lgd
        )
        self.defaults.append(failed)

        impaired = pd.concat([impaired, failed])
        is_over = impaired["end_date"] <= today
        back = impaired[is_over & impaired["cured"].astype(bool) & (impaired["maturity"] > today)]
        back = back.assign(state=k - 1, default_date=pd.NaT)
        self.loans = pd.concat([live, impaired[~is_over], back]).sort_values("id")
        self.lend(today)

    def counts(self) -> pd.DataFrame:
        keys = ["period", *(["segment"] if len(self.book.matrices) > 1 else []), "from", "to"]
        return pd.concat(self.moves).groupby(keys).size().reset_index(name="count")

    def workouts(self, today: pd.Timestamp) -> pd.DataFrame:
        cases = pd.concat(self.defaults).sort_values("default_date")
        is_open = cases["end_date"] > today
        return cases[["id", "default_date", "ead"]].assign(
            ead=cases["ead"].astype(int),
            status=np.select([is_open, cases["cured"]], ["open", "cured"], "closed"),
            end_date=cases["end_date"].where(~is_open),
            lgd=cases["loss"].round(3).where(~is_open),
            collateral=cases["collateral"],
        )

    def write_offs(self, year: int) -> pd.DataFrame:
        cases = pd.concat(self.defaults).sort_values("end_date")
        cases = cases[cases["end_date"].dt.year == year]
        amount = (cases["ead"] * np.minimum(cases["loss"], 1)).round().astype(int)
        return cases[["id"]].assign(date=cases["end_date"], amount=amount).query("amount > 0")

    def tape(self, today: pd.Timestamp) -> pd.DataFrame:
        loans, grades = self.loans, np.array([*self.book.grades, "D"])
        late = 30 * (loans["state"] - 1) + self.rng.integers(1, 29, len(loans))
        in_default = 91 + (today - pd.to_datetime(loans["default_date"])).dt.days
        loans = loans.assign(
            grade=grades[loans["state"]],
            ead=loans["ead"].astype(int),
            days_past_due=in_default.fillna(np.maximum(late, 0)).astype(int),
            default_date=pd.to_datetime(loans["default_date"]),
        )
        return loans[TAPE_COLUMNS[self.book.name]]


def _days(years: Array) -> pd.TimedeltaIndex:
    return pd.to_timedelta(np.round(365.25 * np.asarray(years)), "D")


def _companies(size: int, rng: np.random.Generator) -> dict[str, Array]:
    state = rng.choice(5, size, p=[0.15, 0.3, 0.3, 0.2, 0.05])
    return {
        "state": state,
        "ead": rng.lognormal(12.4, 0.6, size).round(-3),
        "years": rng.uniform(3, 8, size),
        "cover": np.full(size, 0.4),
        "lgd": rng.choice([0.35, 0.45], size),
        "eir": (0.045 + 0.008 * state).round(3),
        "profile": rng.choice(["bullet", "linear"], size),
    }


def _homes(size: int, rng: np.random.Generator) -> dict[str, Array]:
    state, ead = rng.choice(4, size, p=[0.4, 0.35, 0.2, 0.05]), rng.lognormal(12, 0.4, size)
    cover = rng.uniform(0.7, 1.2, size)
    return {
        "state": state,
        "ead": ead.round(-3),
        "years": rng.uniform(10, 20, size),
        "cover": cover,
        "collateral": (cover * ead).round(-3).astype(int),
        "eir": (0.03 + 0.003 * state).round(3),
        "profile": np.full(size, "linear"),
    }


def _cards(size: int, rng: np.random.Generator) -> dict[str, Array]:
    limit = 500 * np.ceil(rng.lognormal(2.6, 0.5, size)).astype(int)
    return {
        "state": np.zeros(size, dtype=int),
        "ead": (limit * rng.beta(2, 2, size)).round(),
        "years": np.full(size, 100),
        "cover": np.zeros(size),
        "limit": limit,
        "eir": np.full(size, 0.19),
        "profile": np.full(size, "revolving"),
    }


def _charged_off(cover: Array, factor: Array, rng: np.random.Generator) -> tuple[Array, ...]:
    """At 180 days past due, the debt is sold for a quarter of its balance."""
    return np.zeros(len(cover), dtype=bool), np.full(len(cover), 0.25), np.full(len(cover), 0.75)


def _matrix(pds: Array, times: float = 1) -> Array:
    return synthetic.long_run(synthetic.scale(len(pds), times * pds[0], times * pds[-1]))


PDS = {"corporate": np.geomspace(0.002, 0.12, 5), "mortgages": np.geomspace(0.002, 0.08, 4)}
RISK = {"Manufacturing": 1.0, "Services": 0.7, "Construction": 1.8}  # times the scale's PDs
BOOKS = (
    Book(
        "corporate",
        ("C1", "C2", "C3", "C4", "C5"),
        {segment: _matrix(PDS["corporate"], times) for segment, times in RISK.items()},
        *(0.25, 360, 2013, 12, _companies, Bank(cure=0.2, level=0.2).ends, 0.02),
    ),
    Book(
        "mortgages",
        ("M1", "M2", "M3", "M4"),
        {"": _matrix(PDS["mortgages"])},
        *(0.2, 500, 2013, 12, _homes, Bank(cure=0.4, level=0.1, cycle=0.2).ends, 0.04),
    ),
    Book(
        "cards",
        ("current", "1-30", "31-60", "61-90"),
        {"": cards.TRUTH},
        *(cards.SENSITIVITY, 1000, 2020, 1, _cards, _charged_off, cards.CLOSING),
    ),
)
_TERMS = ["eir", "maturity", "profile", "origination_grade", "origination_date"]
TAPE_COLUMNS = {
    "corporate": ["id", "segment", "grade", "ead", "lgd", *_TERMS],
    "mortgages": ["id", "grade", "ead", "collateral", *_TERMS, "default_date"],
    "cards": ["id", "days_past_due", "ead", "limit", "eir", "profile"],
}


def _shocks(rng: np.random.Generator) -> Array:
    """By month, with a variance of 1."""
    news = np.sqrt(1 - PERSISTENCE**2) * rng.normal(size=len(MONTHS))
    return signal.lfilter([1], [1, -PERSISTENCE], news)


def _write(table: pd.DataFrame, folder: object, name: str) -> None:
    (FOLDER / str(folder)).mkdir(parents=True, exist_ok=True)
    table.to_csv(FOLDER / str(folder) / f"{name}.csv", index=False)


def write_economy(unemployment: pd.Series) -> None:
    def write(rates: pd.Series, folder: object, name: str) -> None:
        columns = {"month": rates.index.strftime("%Y-%m"), "unemployment": rates.round(2)}
        _write(pd.DataFrame(columns), folder, name)

    for today in YEAR_ENDS:
        write(unemployment[:today], today.year, "economy")
        months = pd.date_range(today, periods=37, freq="ME")[1:]
        for name, rises in SCENARIOS.items():
            rise = np.interp(np.arange(1, 37) / 12, range(4), rises)
            write(pd.Series(unemployment[today] + rise, months), today.year, name)


def write_book(book: Book, factor: pd.Series, rng: np.random.Generator) -> None:
    """`factor` is the book's credit factor in each month."""
    factor = factor.rolling(book.months).mean()[book.months - 1 :: book.months]
    factor = ((factor - factor.mean()) / factor.std())[str(book.first_year) :]
    ledger = Ledger(book, rng)
    ledger.lend(factor.index[0] - pd.offsets.MonthEnd(book.months))
    for today, s in factor.items():
        ledger.pass_a_period(today, s)
        if today in YEAR_ENDS:
            _write(ledger.tape(today), today.year, f"{book.name}_loans")
            if book.name == "mortgages":
                _write(ledger.workouts(today), today.year, "mortgages_workouts")
    _write(ledger.counts(), "history", f"{book.name}_counts")
    _write(ledger.write_offs(2024), 2024, f"{book.name}_write_offs")
    if book.name in PDS:
        scale = pd.DataFrame({"grade": book.grades, "pd": PDS[book.name].round(4)})
        _write(scale, "history", f"{book.name}_scale")


def main() -> None:
    rng = np.random.default_rng(1)
    turns = np.interp(MONTHS.year + MONTHS.month / 12, list(TURNS), list(TURNS.values()))
    unemployment, shared = pd.Series(turns + 0.1 * _shocks(rng), MONTHS), _shocks(rng)
    write_economy(unemployment)
    index = (unemployment - unemployment.mean()) / unemployment.std()
    for book in BOOKS:
        shock = np.sqrt(CORRELATION) * shared + np.sqrt(1 - CORRELATION) * _shocks(rng)
        write_book(book, SHARE * index + np.sqrt(1 - SHARE**2) * shock, rng)


if __name__ == "__main__":
    main()
