"""A group's run, on small books with the cohort model, which needs no sampler."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest

import bayes_rt as brt
from bayes_rt.errors import collected
from benchmarks import common

HERE = {"executor": brt.Executor(workers=1), "progress": False, "report": False}
COHORT = 'family = "cohort"\n[sampler]\ndraws = {draws}\nchains = 2'


@pytest.fixture(autouse=True)
def warnings():
    with collected() as messages:
        yield messages


def portfolio(folder, name, ecl="", *, date="2024-12-31", model=None, draws=500, **columns):
    """A spec and its tape. `ecl` continues the spec after its [ecl] table."""
    for file in ("sp_scale.csv", "small_counts.csv"):
        shutil.copy(common.DATA / file, folder)
    tape = {"id": [f"{name[0]}{i}" for i in range(3)], "grade": ["BB", "B", "CCC"]}
    tape |= {"ead": 1000.0, "lgd": 0.4, "eir": 0.05, "maturity": 2, "stage": [1, 1, 2]}
    tape = {key: value for key, value in (tape | columns).items() if value is not None}
    pd.DataFrame(tape).to_csv(folder / f"{name}.csv", index=False)
    (folder / f"{name}.toml").write_text(
        f'[data]\nscale = "sp_scale.csv"\ncounts = "small_counts.csv"\n[projection]\nhorizon = 2\n'
        f"[model]\n{model or COHORT.format(draws=draws)}\n"
        f'[ecl]\nloans = "{name}.csv"\nreporting_date = {date}\n{ecl}\n'
    )


def group(folder, more="", name="group.toml", **specs):
    lines = [f'"{key}" = "{file}.toml"' for key, file in (specs or {"a": "a", "b": "b"}).items()]
    (folder / name).write_text("\n".join([more, "[group.portfolios]", *lines]))
    return folder / name


def table(folder, name, *index):
    return pd.read_csv(folder / f"{name}.csv", dtype={"stage": str}).set_index(list(index))


def overlay(amount):
    return f'[ecl.overlays.flood]\namount = {amount}\nreason = "A flood"'


@pytest.fixture(scope="module")
def december(tmp_path_factory):
    folder = tmp_path_factory.mktemp("group")
    portfolio(folder, "a", overlay(10))
    portfolio(folder, "b", overlay(-3), draws=350, stage=[1, 3, 1])
    with collected():
        brt.run(group(folder), folder / "december", **HERE)
    return folder


@pytest.fixture
def folder(december, tmp_path):
    return shutil.copytree(december, tmp_path / "copy")


def assert_summed(out, name, index, column, rows=None):
    whole = table(out, name, *index)[column]
    a, b = (table(out / own, name, *index)[column] for own in "ab")
    rows = whole.index if rows is None else rows
    expected = a.reindex(rows, fill_value=0) + b.reindex(rows, fill_value=0)
    assert expected.abs().sum() > 0
    np.testing.assert_allclose(whole[rows], expected, rtol=1e-12, atol=1e-10)


def test_the_groups_means_are_the_sums_of_its_portfolios(december):
    out, keys = december / "december", ("scenario", "measure", "group")
    ecl = table(out, "ecl", *keys)
    assert_summed(out, "ecl", keys, "mean", [k for k in ecl.index if "portfolio" not in k[2]])
    own = table(out / "b", "ecl", *keys).loc[("ttc", "staged", "total")]
    np.testing.assert_allclose(ecl.loc[("ttc", "staged", "portfolio=b")], own)
    figures = ["ecl", "ecl_with_overlays", "ecl_staged_by_draw", "realised_loss_12m"]
    assert_summed(out, "ecl_summary", ["figure"], "mean", figures)
    assert_summed(out, "exposure", ["group"], "exposure", ["total", "stage=2", "stage=3"])
    assert_summed(out, "sensitivities", ["sensitivity"], "ecl")
    assert table(out, "overlays", "portfolio")["amount"].to_dict() == {"a": 10, "b": -3}
    record = (out / "run.json").read_text()
    assert str(december) not in record and "a, b are fitted to the same counts" in record


def test_a_month_end_reuses_the_fits_and_adds_up_the_movements(folder, warnings):
    (folder / "lost.csv").write_text("id,amount\na2,50")
    lost = 'write_offs = "lost.csv"'  # they need previous results, which the group's spec names
    portfolio(folder, "a2", lost, date="2025-01-31", ead=[1000, 1000, 950], stage=[2, 1, 3])
    own = 'previous = "december/b"'
    portfolio(folder, "b2", own, date="2025-01-31", draws=350, ead=[900, 0, 1000], stage=[1, 3, 1])
    spec, out = group(folder, '[group]\nprevious = "december"', a="a2", b="b2"), folder / "january"
    with open(folder / "december" / "b" / "run.json", "a") as record:
        record.write("\n")
    results = brt.run(spec, out, fit=folder / "december", **HERE)
    assert [w.split()[4] for w in warnings if "changed since their group was run" in w] == ["b"]
    assert all("reused_fit" in json.loads((out / n / "run.json").read_text()) for n in "ab")
    assert_summed(out, "movement", ("stage", "line"), "ecl")
    assert_summed(out, "movement_causes", ("stage", "cause"), "ecl")
    for name in ("disclosure_allowance", "disclosure_gross"):
        assert_summed(out, name, ("stage", "line"), "amount")
    gross = table(out, "disclosure_gross", "stage", "line")["amount"]["total"]
    assert gross[["opening", "written_off", "closing"]].tolist() == [6000, -50, 4850]
    grades = table(out, "disclosure_grades", "portfolio")["amount"]
    assert grades.groupby("portfolio").sum().to_dict() == {"a": 2950, "b": 1900}
    lines = table(out, "movement", "stage", "line")["ecl"]["total"]
    then, now = (
        table(f, "ecl_summary", "figure")["mean"]["ecl"] for f in (folder / "december", out)
    )
    assert (lines["opening"], lines["closing"]) == pytest.approx((then, now))
    page = results.html()
    fall, before = re.search(r"fell by (\d+) .* 31 December 2024, when it was (\d+)", page).groups()
    assert (float(fall), float(before)) == pytest.approx((then - now, then), abs=10)
    assert "has no credit cycle" in page and not any("section" in w for w in warnings)
    assert f"for the ledger: {now:,.2f}" in repr(results)

    made = (out / "a" / "run.json").stat().st_mtime_ns
    portfolio(folder, "b2", date="2025-01-31", draws=350)
    shutil.rmtree(folder / "december" / "b")
    results = brt.run(spec, out, fit=folder / "december", **HERE)
    assert (out / "a" / "run.json").stat().st_mtime_ns == made
    assert "movement" not in results.tables and not (out / "disclosure_gross.csv").exists()
    assert "no previous results for b" in str(warnings) and "no saved fit" in str(warnings)


def test_a_lost_portfolio_and_a_failed_sampler_are_not_hidden(folder, warnings):
    portfolio(folder, "a", draws=20)  # too few to pass as converged
    spec = group(folder, '[group]\nprevious = "december"\ncorrelation = 0.25', a="a")
    results = brt.run(spec, **HERE)
    assert not results.converged and set(results.tables["ecl"]["warning"]) == {"NOT CONVERGED"}
    assert "movement" not in results.tables and "previous group also held b" in str(warnings)
    assert results.tables["correlation"].query("used")["correlation"].unique() == [0.25]


@pytest.mark.slow
def test_a_group_under_cecl_speaks_of_no_stages(folder, warnings):
    for name, draws in (("a", 500), ("b", 350)):
        portfolio(folder, name, 'standard = "cecl"', date="2025-01-31", draws=draws)
    spec, out = group(folder, '[group]\nprevious = "december"'), folder / "january"
    results = brt.run(spec, out, fit=folder / "december", **HERE)
    assert_summed(out, "disclosure_allowance", ("stage", "line"), "amount")
    assert_summed(out, "ecl_summary", ["figure"], "mean", ["ecl", "realised_loss_lifetime"])
    shown = re.sub(r'(?s)<style.*</style>|src="[^"]*"', "", results.html()) + repr(results)
    shown += "".join((out / f"{name}.csv").read_text() for name in ("ecl", "ecl_summary", "shares"))
    assert re.findall(r"(?i).{0,30}(?:\bstage|ifrs).{0,30}", shown) == []
    assert not any("section" in message for message in warnings)


def test_a_failure_leaves_no_total_and_a_rerun_keeps_the_finished(folder):
    out, spec = folder / "december", folder / "group.toml"
    before, made = (out / "ecl.csv").read_text(), (out / "a" / "fit.nc").stat().st_mtime_ns
    sound = (folder / "b.toml").read_text()
    (folder / "b.toml").write_text(sound.replace("small_counts", "missing"))
    (out / "notes.txt").write_text("mine")
    with pytest.raises(brt.InputError, match=r"No total.*\nb: .*missing.csv"):
        brt.run(spec, out, **HERE)
    assert sorted(path.name for path in out.iterdir()) == ["a", "b", "notes.txt"]
    (folder / "b.toml").write_text(sound)
    (out / "b" / "exposure.csv").write_text("edited")  # such a table must not be added up
    brt.run(spec, out, **HERE)
    assert (out / "a" / "fit.nc").stat().st_mtime_ns == made
    assert (out / "ecl.csv").read_text() == before
    assert table(out, "exposure", "group")["exposure"]["total"] == 6000


def test_all_that_cannot_be_added_is_refused_together_before_any_fit(tmp_path):
    weights = 'standard = "cecl"\n'
    weights += "[scenarios.mild]\ndowngrade_rates = [0.1]\nweight = 1"
    portfolio(tmp_path, "a", currency="EUR")
    portfolio(tmp_path, "b", weights, date="2025-01-31", ead=None, **{"ead (USD 000)": 1})
    (tmp_path / "same_tape.toml").write_text((tmp_path / "a.toml").read_text())
    (tmp_path / "no_tape.toml").write_text((tmp_path / "a.toml").read_text().split("[ecl]")[0])
    specs = {"a": "a", "b": "b", "A": "same_tape", "x/y": "a", "ecl.csv": "no_tape", "g": "group"}
    spec = group(tmp_path, '[group]\nprevious = "nowhere"', **specs)
    with pytest.raises(brt.InputError) as error:
        brt.run(spec, tmp_path / "out", **HERE)
    expected = [
        "reporting dates: 2024-12-31 in a, A; 2025-01-31 in b",
        "currencies: EUR in a, A; USD in b",
        "units of money: ones in a, A; thousands in b",
        "scenarios or weights: no scenarios in a, A; 'mild' (1) in b",
        "accounting standards: ifrs9 in a, A; cecl in b",
        "'a' and 'A' would share one folder",
        "'x/y' cannot be one",
        "'ecl.csv' cannot be one",
        "is also the spec of a",
        "a and A both take loans",
        "names no loan tape",
        "groups cannot be nested",
        "holds no results of the group's portfolios",
    ]
    assert [words for words in expected if words not in str(error.value)] == []
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("rates", "columns", "refusal"),
    [
        ("", {"currency": "EUR"}, None),
        ("", {}, None),
        ("", {"ead": "\u20ac1000"}, None),
        ("", {"ead": "$1000"}, "different currencies"),
        ("", {"currency": "USD"}, "count one USD as: 0.9 in a; 1 in b"),
        ("currencies = { USD = 0.9 }", {"currency": "USD"}, None),
        ("currencies = { USD = 0.8 }", {"currency": "USD"}, "exchange rates"),
        ("currencies = { GBP = 1, CHF = 0.9 }", {"currency": "CHF"}, "EUR in a; GBP in b"),
    ],
)
def test_currencies_are_compared_after_conversion(tmp_path, rates, columns, refusal):
    portfolio(tmp_path, "a", "currencies = { EUR = 1, USD = 0.9 }", currency=["EUR", "USD", "EUR"])
    portfolio(tmp_path, "b", rates, **columns)
    if refusal is None:
        assert {"a: a.csv", "b: b.csv"} < set(brt.check_inputs(group(tmp_path))["file"])
    else:
        with pytest.raises(brt.InputError, match=refusal):
            brt.check_inputs(group(tmp_path))


def test_portfolios_may_take_their_own_rows_of_one_tape(tmp_path):
    portfolio(tmp_path, "all", segment=["x", "x", "y"])
    for name, rows in {"a": '"x"', "b": '"y"', "c": '["x", "y"]'}.items():
        own = f'{{ file = "all.csv", rows = {{ segment = {rows} }} }}'
        text = (tmp_path / "all.toml").read_text().replace('"all.csv"', own)
        (tmp_path / f"{name}.toml").write_text(text)
    assert len(brt.check_inputs(group(tmp_path)))
    with pytest.raises(brt.InputError, match="b and c both take loans such as 'a2'"):
        brt.check_inputs(group(tmp_path, b="b", c="c"))


def test_mistakes_around_a_group_get_their_remedy(folder):
    spec = folder / "group.toml"
    with pytest.raises(brt.InputError, match="takes the folder that an earlier run"):
        brt.run(spec, folder / "out", fit=folder / "december" / "a" / "fit.nc", **HERE)
    with pytest.raises(brt.InputError, match="Pin each portfolio"):
        brt.check_inputs(spec, folder / "pinned.toml")
    assert "a batch cannot hold" in brt.run_batch([spec], folder / "out", **HERE)["message"][0]
    with pytest.raises(brt.InputError, match=r"(?s)ecl: belongs in each.*group.correlation"):
        brt.run(group(folder, "[ecl]\n[group]\ncorrelation = 70"), **HERE)
    with pytest.raises(brt.InputError, match="is an input"):
        brt.run(group(folder, '[group]\nprevious = "december"'), folder / "december", **HERE)
    assert (folder / "december" / "ecl.csv").exists()


@pytest.mark.slow
def test_results_are_the_same_with_one_worker_two_and_dask(tmp_path):
    distributed = pytest.importorskip("distributed")
    for name, family in (("a", "merton"), ("b", "ordinal")):
        sampler = "[sampler]\nchains = 2\ndraws = 300\ntune = 250"
        portfolio(tmp_path, name, model=f'family = "{family}"\nas_published = true\n{sampler}')

    def files(name, **executor):
        options = HERE | {"executor": brt.Executor(**executor)}
        brt.run(group(tmp_path), tmp_path / name, **options)
        return {path.name: path.read_text() for path in (tmp_path / name).glob("*.csv")}

    one = files("one", workers=1)
    assert "ecl.csv" in one and files("two", workers=2) == one
    options = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        assert files("dask", scheduler=cluster.scheduler_address) == one


def test_the_example_bank_can_be_read_and_its_files_agree(tmp_path):
    brt.init(tmp_path)
    bank = tmp_path / "bank"
    assert "cards: cards_loans.csv" in set(brt.check_inputs(bank / "2023" / "bank.toml")["file"])
    for name in ("corporate", "mortgages"):
        then, now = (table(bank / year, f"{name}_loans", "id") for year in ("2023", "2024"))
        counts = table(bank / "history", f"{name}_counts", "period").loc[2024]
        opening = then.loc[then["grade"] != "D", "grade"].value_counts().to_dict()
        assert counts.groupby("from")["count"].sum().to_dict() == opening
        assert now.index.intersection(table(bank / "2024", f"{name}_write_offs", "id").index).empty
