"""Makes the sample of the S&P counts in models/data, and the synthetic files there."""

from __future__ import annotations

import itertools

import numpy as np
import pandas as pd

import bayes_rt as brt
from benchmarks import common, histories
from benchmarks.related import Population
from benchmarks.workouts import Bank


def loans(grades: tuple[str, ...], rng: np.random.Generator, size: int = 120) -> pd.DataFrame:
    origin = rng.choice(7, size, p=[0.02, 0.08, 0.2, 0.3, 0.25, 0.14, 0.01])
    now = np.clip(origin + rng.choice([-1, 0, 1, 2], size, p=[0.08, 0.76, 0.13, 0.03]), 0, 6)
    today, segment = pd.Timestamp("2024-12-31"), rng.choice(["Corporate", "SME", "Property"], size)
    columns = {
        "id": [f"SYN{i + 1:03d}" for i in range(size)],
        "grade": np.array(grades)[now],
        "ead": rng.lognormal(12.7, 0.7, size).round(-3).astype(int),
        "lgd": np.where(segment == "Property", 0.25, 0.45),
        "eir": (0.03 + 0.008 * origin).round(3),
        "maturity": today + pd.to_timedelta(rng.integers(120, 3650, size), "D"),
        "profile": rng.choice(["bullet", "linear", "annuity"], size),
        "segment": segment,
        "origination_grade": np.array(grades)[origin],
        "origination_date": today - pd.to_timedelta(rng.integers(30, 1800, size), "D"),
        "days_past_due": rng.choice([0, 45], size, p=[0.98, 0.02]),
    }
    return pd.DataFrame(columns)


def month_ends(december: pd.DataFrame, grades: tuple[str, ...], rng: np.random.Generator) -> None:
    """The same book with borrowers, credit lines and an allowance, and again a month later."""
    folder, rank = common.DATA.parent / "month_end", {grade: i for i, grade in enumerate(grades)}

    def with_borrowers(tape: pd.DataFrame, prefix: str) -> pd.DataFrame:
        pairs = tape.groupby("grade").cumcount() // 2
        numbers = pd.factorize(tape["grade"] + pairs.astype(str))[0]
        return tape.assign(borrower=[f"{prefix}{n + 1:02d}" for n in numbers], write_off=0)

    december = with_borrowers(december, "N").astype({"maturity": str, "origination_date": str})
    december.loc[december.index[5::15], ["profile", "maturity"]] = "revolving", ""
    weak = december[december["grade"] == "B"].drop_duplicates("borrower")["borrower"]
    gone, fails = (december["borrower"] == name for name in weak.iloc[:2])
    december.loc[gone, ["grade", "days_past_due"]] = "D", 240
    january = december.copy()
    amortising = january["profile"].isin(["linear", "annuity"])
    left = (pd.to_datetime(january["maturity"]) - pd.Timestamp("2024-12-31")).dt.days
    january.loc[amortising, "ead"] = (january["ead"] * (1 - 31 / left))[amortising].astype(int)
    january.loc[gone, "write_off"] = december["ead"][gone]
    january.loc[gone, "ead"] = 0
    for name in rng.choice(january.loc[~gone & ~fails, "borrower"].unique(), 6, replace=False):
        own = january["borrower"] == name
        moved = january.loc[own, "grade"].map(rank) + rng.choice([-1, 1, 1])
        january.loc[own, "grade"] = np.array(grades)[moved.clip(0, len(grades) - 1)]
    january.loc[fails, "grade"] = "D"
    january.loc[january["segment"] == "Property", "lgd"] = 0.27
    new = with_borrowers(loans(grades, rng, 5), "M").astype({"maturity": str})
    new = new.assign(id=new["id"].str.replace("SYN", "NEW"), grade=new["origination_grade"])
    new = new.assign(origination_date="2025-01-15", days_past_due=0)
    january = pd.concat([january.drop(january.index[~gone & ~fails][::30]), new])
    pds = january["grade"].map(dict(zip(grades, common.sp().scale.pd, strict=True))).fillna(1)  # type: ignore[arg-type]
    january["booked_ecl"] = (january["ead"] * january["lgd"] * np.minimum(1.5 * pds, 1)).round()
    folder.mkdir(exist_ok=True)
    december.drop(columns="write_off").to_csv(folder / "loans_december.csv", index=False)
    january.to_csv(folder / "loans_january.csv", index=False)


def lender_with_workouts(book: pd.DataFrame, rng: np.random.Generator, size: int = 90) -> None:
    """The same loans with collateral in place of LGDs, three of them in default; and workouts."""
    banks = {
        "Corporate": (Bank(cure=0.25, level=0.2), 0.3),
        "SME": (Bank(cure=0.35, level=0.4), 0.5),
        "Property": (Bank(cure=0.45, level=0), 1.2),
    }

    def covers(segments: pd.Series) -> np.ndarray:
        usual = segments.map({name: cover for name, (_, cover) in banks.items()}).to_numpy()
        return usual * rng.gamma(4, 0.25, len(segments))

    parts = []
    for name, (bank, _) in banks.items():
        own = covers(pd.Series([name] * (size // 3)))
        parts.append(bank.workouts(rng.uniform(0.1, 8, len(own)), rng, own).assign(lgd_class=name))
    workouts = pd.concat(parts).sort_values("default_date")
    workouts["id"] = [f"W{i + 1:03d}" for i in range(size)]
    workouts.to_csv(common.DATA / "synthetic_workouts.csv", index=False)
    tape = book.drop(columns="lgd").assign(default_date="")
    tape["collateral"] = (covers(tape["segment"]) * tape["ead"]).round(-3).astype(int)
    weak = tape.index[(tape["grade"] == "B") & (tape["ead"] < 400_000)][:3]
    tape.loc[weak, ["grade", "default_date"]] = [
        ["D", day] for day in ("2023-02-14", "2024-04-03", "2024-10-21")
    ]
    tape.to_csv(common.DATA / "synthetic_secured_loans.csv", index=False)


def history_behind(counts: brt.Transitions, rng: np.random.Generator) -> pd.DataFrame:
    """Dated ratings that give exactly these yearly counts.

    Outcomes are dealt at random within a grade. Where a grade holds more obligors than the next
    year's counts need, the others are withdrawn; where it holds fewer, new ones are rated.
    """
    grades, rows, ids = counts.scale.grades, [], itertools.count(1)
    held: list[list[int]] = [[] for _ in grades]
    for year, moves in zip(counts.numbers, counts.counts, strict=True):
        after: list[list[int]] = [[] for _ in grades]
        for start, (own, row) in enumerate(zip(held, moves, strict=True)):
            new = [next(ids) for _ in range(row.sum() - len(own))]
            rows += [(obligor, f"{year - 1}-12-31", grades[start]) for obligor in new]
            outcomes = np.repeat(np.arange(len(row)), row)
            for obligor, end in itertools.zip_longest(rng.permutation(own + new), outcomes):
                day = str(np.datetime64(f"{year}-01-01") + rng.integers(5, 360))
                if end != start:
                    rows.append((obligor, day, "NR" if end is None else counts.scale.outcomes[end]))
                if end is not None and end < len(grades):
                    after[end].append(obligor)
        held = after
    history = pd.DataFrame(rows, columns=["id", "date", "rating"]).sort_values(["id", "date"])
    return history.assign(id=history["id"].map("OB{:03d}".format))


def month_before(december: pd.DataFrame, grades: tuple[str, ...]) -> pd.DataFrame:
    """The secured loans on 30 November 2024.

    In December the loans amortise, four are repaid, and three change their grade.
    """
    rng = np.random.default_rng(5)
    repaid = december[december["grade"].isin(["A", "BBB", "BB"])].sample(4, random_state=rng)
    repaid = repaid.assign(id=[f"SYN{121 + i}" for i in range(4)], maturity="2024-12-20")
    tape = december[december["origination_date"] <= "2024-11-30"].copy()
    left = (pd.to_datetime(tape["maturity"]) - pd.Timestamp("2024-12-31")).dt.days
    amortising = (tape["profile"] != "bullet") & (tape["grade"] != "D")
    tape.loc[amortising, "ead"] = (tape["ead"] * (1 + 31 / left))[amortising].astype(int)
    moved = tape[(tape["grade"] != tape["origination_grade"]) & tape["grade"].isin(grades[3:])]
    moved = moved.sample(3, random_state=rng)
    tape.loc[moved.index, "grade"] = moved["origination_grade"]
    return pd.concat([tape, repaid.assign(profile="bullet")])


def workouts_on(workouts: pd.DataFrame, day: str) -> pd.DataFrame:
    """As they were known on that day."""
    known = workouts[workouts["default_date"] <= day].copy()
    known.loc[known["end_date"] > day, ["status", "end_date", "lgd"]] = "open", None, None
    return known


def small_lender(counts: brt.Transitions) -> None:
    """The lender's rating history, and its files of the month before."""
    history = history_behind(counts, np.random.default_rng(4))
    history.to_csv(common.DATA / "synthetic_lender_ratings.csv", index=False)
    folder = common.DATA.parent / "small_lender"
    tape = pd.read_csv(common.DATA / "synthetic_secured_loans.csv")
    month_before(tape, counts.scale.grades).to_csv(folder / "loans_november.csv", index=False)
    workouts = workouts_on(pd.read_csv(common.DATA / "synthetic_workouts.csv"), "2024-11-30")
    workouts.to_csv(folder / "workouts_november.csv", index=False)


if __name__ == "__main__":
    rng, sp = np.random.default_rng(1), common.sp()
    common.sample(sp, 300, rng).to_frame().to_csv(common.DATA / "small_counts.csv", index=False)
    (book := loans(sp.scale.grades, rng)).to_csv(common.DATA / "synthetic_loans.csv", index=False)
    month_ends(book, sp.scale.grades, np.random.default_rng(2))
    lender_with_workouts(book, np.random.default_rng(3))
    mix = np.array([0.02, 0.08, 0.2, 0.3, 0.25, 0.13, 0.02])
    lender = Population.drawn(rng).counts(range(2017, 2025), 960, rng, mix)
    lender.to_frame().to_csv(common.DATA / "synthetic_counts.csv", index=False)
    small_lender(lender)
    history = histories.history("frail", 1500, 20, 1, r=0.2).astype({"rating": str})
    names = dict(zip(histories.SCALE.grades, sp.scale.grades, strict=True))
    history["rating"] = history["rating"].replace(names)
    events = histories.events(400, 10, 1).replace({"rating": names}).sort_values(["id", "date"])
    events.to_csv(common.DATA / "synthetic_events.csv", index=False)
    changes = history["rating"] != history.groupby("id")["rating"].shift()
    history[changes].to_csv(common.DATA / "synthetic_history.csv", index=False)
    scale = pd.DataFrame({"grade": sp.scale.grades, "pd": histories.SCALE.pd.round(4)})
    scale.to_csv(common.DATA / "synthetic_scale.csv", index=False)
