import re
import shutil

import numpy as np
import pandas as pd
import pytest

import bayes_rt as brt
from bayes_rt.errors import collected
from bayes_rt.workflow.exhibits import assumptions, curves, cycle, scope
from tests.shared import FILES


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """A saved fit from its latest state, a year after its data, with no weights on scenarios."""
    folder = tmp_path_factory.mktemp("cycle")
    for name in ("format_1", "format_2"):
        shutil.copytree(FILES / name, folder / name)
    tape = pd.read_csv(FILES / "format_1/loans.csv").drop(columns="stage", errors="ignore")
    tape = tape.assign(origination_grade="G1", origination_date="2005-06-30")
    tape.to_csv(folder / "format_2/loans.csv", index=False)
    spec = folder / "format_2/close.toml"
    text = spec.read_text().replace("[projection]", '[projection]\nstart = "latest"')
    spec.write_text(text.replace("weight =", "# weight =").replace("2007-12-31", "2008-12-31"))
    with collected():
        results = brt.run(spec, fit=folder / "format_2/ordinal.nc", progress=False)
        assert results.tables
    return results


def words(section, results):
    return " ".join(f"{block.text} {block.content}" for block in section(results))


def test_the_state_is_the_last_shock_and_fades(results):
    draws = results.fit.sample.flat
    table = results.tables["cycle"].query("measure == 'shock'").set_index("period")
    assert table["mean"][:"2007"].tolist() == pytest.approx(draws["shock"].mean(0))
    assert table.index[table["today"]].tolist() == ["2009"]
    left = draws["persistence"] ** 2
    mean = left * draws["shock"][:, -1]
    simulated = np.random.default_rng(0).normal(mean, np.sqrt(1 - left**2), (100, len(mean)))
    assert table["mean"]["2009"] == pytest.approx(mean.mean())
    assert table["upper"]["2009"] == pytest.approx(np.quantile(simulated, 0.95), abs=0.03)


def test_without_weights_the_cycles_part_is_pit_less_ttc(results):
    totals = results.tables["ecl"].query("group == 'total' and measure == 'staged'")
    pit, ttc = totals.set_index("scenario")["mean"][["pit", "ttc"]]
    assert results.tables["cycle_effect"]["mean"].tolist() == pytest.approx([pit, ttc, pit - ttc])
    assert "The cycle's part" in words(cycle.section, results)


def test_the_sections_speak_of_the_headline(results):
    assert results.headline.label.startswith("Allowance to book")
    assert "holds no forecast of the economy" in repr(results)
    assert "Cumulative PDs: point in time" in words(curves.curves, results)
    limitations = words(scope.limitations, results)
    assert '"then"' in limitations and "start from an average period" not in limitations


def test_the_undamped_ecl_is_that_of_a_run_with_a_straight_line(tmp_path):
    for name in ("format_1", "format_2"):
        shutil.copytree(FILES / name, tmp_path / name)
    spec, runs = tmp_path / "format_2/close.toml", {}
    text, extreme = spec.read_text(), tmp_path / "format_2/extreme.csv"
    extreme.write_text("year,stress\n2008,9\n2009,9\n")
    text = re.sub(r'(\[scenarios\.\w+\]\nfile = )".*"', r'\1"extreme.csv"', text, count=1)
    for kind in ("damped", "linear"):
        spec.write_text(text.replace("[projection]", f'[projection]\nextrapolation = "{kind}"'))
        with collected():
            runs[kind] = brt.run(spec, fit=tmp_path / "format_2/ordinal.nc", progress=False)
    change = runs["linear"].ecl.total.mean() - runs["damped"].ecl.total.mean()
    assert assumptions.damping(runs["damped"]).change == pytest.approx(change)
    assert assumptions.damping(runs["linear"]) is None
    with collected():
        assert "if extreme scenarios had their full effect" in repr(runs["damped"])
