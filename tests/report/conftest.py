"""A report of every kind, each made once."""

import pandas as pd
import pytest
from typer.testing import CliRunner

import bayes_rt as brt
from bayes_rt.cli import app
from bayes_rt.errors import collected
from benchmarks import synthetic
from benchmarks.common import ROOT
from tests.shared import small, spec_in

TYPED = "<b>$x^$</b>"


@pytest.fixture(scope="session")
def out(tmp_path_factory):
    """A run with every section, and with awkward text wherever a user can type."""
    folder, (data, macro) = tmp_path_factory.mktemp("report"), small()
    names = {"G1": TYPED, "G2": "=1+1"}
    pd.DataFrame({"grade": data.scale.grades, "pd": data.scale.pd}).replace(names).to_csv(
        folder / "scale.csv", index=False
    )
    data.to_frame().replace(names).to_csv(folder / "counts.csv", index=False)
    macro.history.table.to_csv(folder / "macro.csv", index_label="year")
    (folder / "bad.csv").write_text("year,stress\n2008,1.5\n2009,1\n")
    tape = synthetic.tape(6, (TYPED, "=1+1"), synthetic.np.random.default_rng(0))
    tape.assign(id=["=2+2", "@a", "+b", "-c", "007", "-5"], segment=TYPED + "x" * 200).to_csv(
        folder / "loans.csv", index=False
    )
    shared = '[data]\nscale = "scale.csv"\ncounts = "counts.csv"\n[ecl]\nloans = "loans.csv"\n'
    shared += "[sampler]\nseed = 1\ndraws = 200\ntune = 200\nchains = 2\n"
    (folder / "cohort.toml").write_text(f'{shared}[model]\nfamily = "cohort"\n')
    (folder / "spec.toml").write_text(
        f'title = "{TYPED}"\n{shared}[model]\nfamily = "merton"\n'
        '[macro]\nhistory = "macro.csv"\ndrivers.x.column = "stress"\n'
        f'[scenarios."{TYPED}"]\nfile = "bad.csv"\nweight = 1\n'
        '[review]\nbacktest_from = 2007\nchallengers = ["cohort.toml"]\n'
    )
    with collected():
        brt.run(
            folder / "spec.toml", folder / "out", executor=brt.Executor(workers=1), progress=False
        )
    return folder / "out"


@pytest.fixture(scope="session")
def commands(out, tmp_path_factory):
    """By kind of report: its page, and what its command printed."""
    folder, made = tmp_path_factory.mktemp("kinds"), {}

    def command(kind, name, *arguments):
        options = ["--out", folder / kind, *([] if name == "validate" else ["--workers", 1])]
        result = CliRunner().invoke(
            app, list(map(str, [name, *arguments, *options])), catch_exceptions=False
        )
        assert result.exit_code == 0, result.stderr
        made[kind] = folder / kind / f"{name.replace('run', 'report')}.html", result

    def spec(name, more=""):
        path = spec_in(
            folder, 'family = "cohort"\n[sampler]\nseed = 1\ndraws = 200', f"{name}.toml"
        )
        path.write_text(path.read_text().replace("[model]", f'currency = "EUR"\n{more}\n[model]'))
        return path

    command("ifrs9", "run", spec("december"))
    command("cecl", "run", spec("cecl", 'standard = "cecl"'))
    tape = pd.read_csv(folder / "synthetic_loans.csv")
    later = tape.iloc[5:].assign(ead=lambda t: 0.9 * t["ead"], booked_ecl=900)
    later.assign(write_off=[500, *[0] * (len(later) - 1)]).to_csv(folder / "later.csv", index=False)
    january = spec(
        "january", 'previous = "ifrs9"\noverlays.flood = { amount = 5e4, reason = "A flood" }'
    )
    january.write_text(
        january.read_text().replace("synthetic_loans", "later").replace("2024-12", "2025-01")
    )
    command("month_end", "run", january, "--fit", folder / "ifrs9" / "fit.nc")
    (folder / "pds.toml").write_text(
        '[data]\nscale = "sp_scale.csv"\ncounts = "small_counts.csv"\n[model]\nfamily = "cohort"\n'
        "[sampler]\nseed = 1\ndraws = 200\n[calibration]\n"
    )
    command("pds", "run", folder / "pds.toml")
    tape.assign(id="X" + tape["id"]).head(40).to_csv(folder / "other.csv", index=False)
    other = spec("other")
    other.write_text(other.read_text().replace("synthetic_loans", "other"))
    (folder / "group.toml").write_text(
        '[group.portfolios]\nsme = "december.toml"\nfarms = "other.toml"\n'
    )
    command("group", "run", folder / "group.toml")
    cohort = out.parent / "cohort.toml"
    (rival := out.parent / "rival.toml").write_text(f"{cohort.read_text()}weight = 5000\n")
    command("validate", "validate", cohort)
    command("backtest", "backtest", cohort, "--first", 2005)
    command("compare", "compare", cohort, rival)
    return made


KINDS = ("ifrs9", "cecl", "month_end", "pds", "group", "validate", "backtest", "compare")


@pytest.fixture(params=KINDS)
def command(request, commands):
    return commands[request.param]


@pytest.fixture(params=[*KINDS, "awkward", "example"])
def page(request, commands, out):
    """Each kind, the run with awkward text, and the committed report of the flagship example."""
    others = {"awkward": out / "report.html", "example": ROOT / "reports/example/report.html"}
    return others.get(request.param) or commands[request.param][0]
