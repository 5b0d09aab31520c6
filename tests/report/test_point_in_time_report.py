import shutil

import numpy as np
import pandas as pd
import pytest

import bayes_rt as brt
from bayes_rt.errors import collected
from bayes_rt.workflow.exhibits import curves, cycle, scope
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
