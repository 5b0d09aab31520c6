import io
import json
import os
import subprocess
import sys

import pandas as pd
import pytest
from typer.testing import CliRunner

import bayes_rt as brt
from bayes_rt.cli import app
from bayes_rt.workflow import results
from bayes_rt.workflow.inputs import Inputs
from benchmarks import common
from tests.shared import FILES, spec_in

BAND = "mean,lower,median,upper"


def cli(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def imported_by(*arguments):
    script = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules)); from bayes_rt.cli "
        "import main; main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments],
        capture_output=True,
        text=True,
        cwd=FILES.parents[1],
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()[-1].split()


def test_the_demo_and_its_reuse(tmp_path):
    assert cli("init", tmp_path).exit_code == 0
    spec, out = tmp_path / "small_portfolio.toml", tmp_path / "out"
    assert cli("run", spec, "--out", out).exit_code == 0
    headers = {
        "parameters": f"parameter,{BAND},sd,mle,ess,r_hat",
        "matrix": f"from,to,count,{BAND},mle",
        "lifetime_pd": f"scenario,grade,years,measure,{BAND}",
        "ecl": f"scenario,measure,group,{BAND}",
        "ecl_loans": "id,stage,ecl,reason",
        "checks": "check,subject,status,value,message",
    }
    assert [
        name
        for name, header in headers.items()
        if not (out / f"{name}.csv").read_text().startswith(header)
    ] == []
    record = json.loads((out / "run.json").read_text())
    assert (record["seed"], len(record["inputs"])) == (1, 3) and str(tmp_path) not in str(record)
    assert "pymc" not in imported_by(
        "run", spec, "--out", tmp_path / "again", "--fit", out / "fit.nc", "--no-report"
    )
    assert (tmp_path / "again" / "ecl.csv").read_text() == (out / "ecl.csv").read_text()
    spec.write_text("mine")
    assert cli("init", tmp_path).exit_code == 2 and spec.read_text() == "mine"


def test_help_imports_nothing_heavy():
    assert not {"numpy", "pandas", "pymc", "pydantic"} & set(imported_by("--help"))


@pytest.mark.parametrize(
    "path", sorted(common.DATA.parent.glob("*.toml")), ids=lambda path: path.stem
)
def test_each_example_spec_reads_and_projects(path):
    inputs = Inputs(brt.read_spec(path))
    with brt.errors.collected():
        loss = brt.ecl(
            inputs.model.sample_prior(inputs.data, inputs.macro, draws=20),
            inputs.loans,
            inputs.scenarios,
            lgd=brt.LGDModel().sample_prior(inputs.workouts) if inputs.spec.lgd else None,
        )
    means = loss.draws.sel(measure="12m", group="total").mean("draw").values
    assert means[0] > 0 and (not inputs.scenarios or means[2] > means[1])


@pytest.mark.parametrize(
    ("text", "messages"),
    [
        ('family = "mertn"', ["Did you mean 'merton'"]),
        (
            'family = "merton"\nmonotnoe = true\n[sampler]\nsed = 1',
            ["Did you mean 'monotone'", "sampler.sed", "Did you mean 'seed'"],
        ),
        ('family = "structural"\npriors.a2 = { distribution = "Normal" }', ["unknown prior 'a2'"]),
        (
            'family = "structural"\npriors.a0 = { distribution = "Normel" }',
            ["Did you mean 'Normal'"],
        ),
        ('family = "cohort"\n[projection]\ninterval = 90', ["projection.interval"]),
        ('family = "cohort"\n[sampler]\ndraws = 1_000_000', ["past the limit"]),
        ('family = "cohort"\nreference = "none.csv"', ["none.csv", "cannot be read"]),
        ('family = "cohort"\nreference = { file = "x.csv", shet = 1 }', ["Did you mean 'sheet'"]),
        ("family = cohort", ["not valid TOML", "line 8"]),
    ],
)
def test_a_bad_spec_exits_2_with_the_remedy(text, messages, tmp_path):
    result = cli("run", spec_in(tmp_path, text), "--out", tmp_path / "out")
    assert result.exit_code == 2 and all(message in result.stderr for message in messages), (
        result.stderr
    )
    assert not (tmp_path / "out").exists()


def test_a_failed_run_leaves_earlier_results(tmp_path, monkeypatch):
    spec, out = spec_in(tmp_path), tmp_path / "out"
    cli("run", spec, "--out", out, "--no-report")
    before = contents(out)

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(results, "write_workbook", interrupt)
    assert cli("run", spec, "--out", out).exit_code == 130
    with open(tmp_path / "small_counts.csv", "a") as file:
        file.write("2024,A,Q,1\n")
    result = cli("run", spec, "--out", out)
    assert result.exit_code == 2 and "small_counts.csv, row 147" in result.stderr
    assert contents(out) == before


def test_files_that_cannot_all_be_replaced_are_all_kept(tmp_path, monkeypatch):
    spec, out, replace = spec_in(tmp_path), tmp_path / "out", os.replace
    cli("run", spec, "--out", out, "--no-report")
    before = contents(out)

    def locked(source, target):
        if source == out / "results.xlsx":
            raise PermissionError(13, "in use")
        replace(source, target)

    monkeypatch.setattr(os, "replace", locked)
    assert cli("run", spec, "--out", out, "--no-report").exit_code == 2 and contents(out) == before


def test_an_unconverged_run_exits_3_and_the_next_clears_its_marks(tmp_path):
    out = tmp_path / "out"
    result = cli(
        "run",
        spec_in(
            tmp_path, 'family = "structural"\nas_published = true\n[sampler]\ndraws = 20\ntune = 30'
        ),
        "--out",
        out,
    )
    assert result.exit_code == 3 and "NOT CONVERGED" in result.stderr
    assert all(
        "NOT CONVERGED" in (out / name).read_text(encoding="utf-8")
        for name in ("ecl.csv", "report.html", "run.json", "NOT_CONVERGED.txt")
    )
    (out / "notes.txt").write_text("mine")
    assert cli("run", spec_in(tmp_path), "--out", out, "--no-report").exit_code == 0
    assert {"NOT_CONVERGED.txt", "report.html", "notes.txt"} & contents(out).keys() == {"notes.txt"}


def test_a_saved_fit_must_match_the_spec(tmp_path):
    cli("run", spec_in(tmp_path), "--out", tmp_path / "out", "--no-report")
    options = ("--out", tmp_path / "new", "--fit", tmp_path / "out" / "fit.nc", "--no-report")
    assert (
        "differ in weight"
        in cli("run", spec_in(tmp_path, 'family = "cohort"\nweight = 2'), *options).stderr
    )
    (tmp_path / "small_counts.csv").write_text("changed")
    assert "rest on the fit's own counts" in cli("run", spec_in(tmp_path), *options).stderr
    scale = tmp_path / "sp_scale.csv"
    scale.write_text(scale.read_text().replace("0.31", "0.3"))
    assert "differ in scale" in cli("run", spec_in(tmp_path), *options).stderr


def test_a_fit_to_the_specs_counts_pooled_is_not_said_to_have_other_data(tmp_path):
    spec, scale = spec_in(tmp_path), brt.read_scale(tmp_path / "sp_scale.csv")
    pooled = brt.read_counts(tmp_path / "small_counts.csv", scale).without_periods()
    with pytest.warns(brt.BayesRtWarning, match="no default in the data"):
        brt.Cohort().fit(pooled, seed=1).save(tmp_path / "fit.nc")
    result = cli(
        "run", spec, "--out", tmp_path / "out", "--fit", tmp_path / "fit.nc", "--no-report"
    )
    assert result.exit_code == 0 and "no longer give" not in result.stderr


def test_counts():
    result = cli(
        "counts",
        FILES / "awkward" / "history_windows_export.csv",
        "--scale",
        common.DATA / "sp_scale.csv",
    )
    assert result.stdout == (FILES / "awkward" / "history_expected_counts.csv").read_text()
    assert "Took the records as events" in result.stderr


def test_backtest_and_compare_share_a_folder(tmp_path):
    first, second = (
        spec_in(tmp_path),
        spec_in(tmp_path, 'family = "cohort"\nweight = 50', "heavy.toml"),
    )
    options = ("--out", tmp_path / "out", "--workers", 1, "--seed", 1)
    assert (
        cli("backtest", first, "--first", 2023, *options).exit_code
        == cli("compare", first, second, *options).exit_code
        == 0
    )
    assert (
        (tmp_path / "out" / "backtest.csv")
        .read_text()
        .startswith(f"period,grade,outcome,observed,{BAND}\n2023,")
    )
    assert set(pd.read_csv(tmp_path / "out" / "compare_ecl.csv")["model"]) == {"spec", "heavy"}
    assert "no drivers" in cli("select", first, *options).stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('reference = "a\\u0000.csv"', "model.reference"),
        ('reference = "~no-such-user/a.csv"', "home folder"),
        ('[review]\nchallengers = ["a\\u0000.toml"]', "null character"),
        ('[projection]\nscale = { file = "a\\u0000" }', "projection.scale"),
        (f'reference = "{"a" * 5000}"', "too long"),
        ("weight = " + "[" * 5000 + "]" * 5000, "nested more than"),
        ("weight = " + "[" * 50 + "]" * 50, "nested more than"),
        ("weight = " + "{a=" * 5000 + "1" + "}" * 5000, "nested more than"),
        ("a." * 100_000 + "a = 1", "nested more than"),
        ("weight = " + "9" * 5000, "not valid TOML"),
        ("".join(f"[scenarios.s{i}]\n" for i in range(101)), "101 scenarios is past the limit"),
    ],
    ids=lambda text: text[:20],
)
def test_a_freakish_spec_gets_a_message(text, message, tmp_path):
    spec = spec_in(tmp_path, f'family = "cohort"\n{text}')
    for command in ("run", "batch"):
        result = cli(command, spec, "--out", tmp_path / "out")
        assert result.exit_code == 2 and message in result.stderr, result.stderr


def test_a_null_character_in_a_path_from_python(tmp_path):
    spec = spec_in(tmp_path)
    for call in (
        lambda: brt.read_spec("a\0"),
        lambda: brt.run(spec, "a\0"),
        lambda: brt.run_batch(["a\0"], tmp_path),
        lambda: brt.init("a\0"),
    ):
        with pytest.raises(brt.InputError, match="null character"):
            call()


def through_cp1252(monkeypatch, *arguments):
    """What reaches a pipe on a western Windows."""
    pipes = [io.TextIOWrapper(io.BytesIO(), "cp1252", newline="\r\n") for _ in range(2)]
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipes[0])
        patch.setattr(sys, "stderr", pipes[1])
        assert not app(list(map(str, arguments)), standalone_mode=False)
    return pipes[0].buffer.getvalue()


def test_output_survives_a_cp1252_pipe_and_counts_lose_nothing(write, monkeypatch):
    scale = write("grade,pd\nŁ1,0.01\nÉ2,0.05\n", "scale.csv")
    rows = "1,2020-12-31,Ł1\n1,2021-12-31,É2\n2,2020-12-31,É2\n2,2021-12-31,D\n"
    history = write(f"id,date,rating\n{rows}", "Łódź.csv")
    counts = through_cp1252(monkeypatch, "counts", history, "--scale", scale)
    assert "2021,Ł1,É2,1\n" in counts.decode("utf-8")
    spec = '[data]\nscale = "scale.csv"\nhistory = "Łódź.csv"\n[model]\nfamily = "cohort"'
    shown = through_cp1252(monkeypatch, "check", write(spec, "spec.toml"))
    assert "\\u0141ód\\u017a.csv" in shown.decode("cp1252")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_printing_to_a_full_disk_is_an_error_without_a_traceback(tmp_path, monkeypatch, capsys):
    with open("/dev/full", "w") as full, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", full)
        assert app(["check", str(spec_in(tmp_path))], standalone_mode=False) == 2
    assert "No space left" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("table", "key", "remedy"),
    [
        ("[ecl]", 'origination_outlook = "then"', "It belongs under [ecl.staging]."),
        ("[data]", 'columns = { id = "CIF" }', 'NAME = { file = "FILE", columns = ... }'),
    ],
)
def test_a_key_one_table_too_high_is_told_its_place(tmp_path, table, key, remedy):
    spec = spec_in(tmp_path)
    spec.write_text(spec.read_text().replace(table, f"{table}\n{key}"))
    result = cli("check", spec)
    assert result.exit_code == 2 and remedy in result.stderr
