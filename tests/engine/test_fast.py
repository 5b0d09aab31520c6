"""The fast engine refuses what it cannot prove."""

import importlib
import sys

import numpy as np
import pytest

import bayes_rt as brt
from bayes_rt.engine import cache, codes, fast, internals, tape
from bayes_rt.engine.sampler import EngineError, Sampler
from tests.shared import quick_fit, small

POOLED = small()[0].without_periods()
SHORT = Sampler(draws=10, tune=10, chains=2, seed=1, target_accept=0.8)


def problem(family):
    return family.problem(family.observe(POOLED, None))


@pytest.fixture
def new_graphs(monkeypatch):
    monkeypatch.setattr(cache, "graph", lambda _, make: make())


def test_a_wrong_operation_is_caught_by_pymc(monkeypatch, new_graphs):
    monkeypatch.setitem(tape._ELEMENTWISE, "Sigmoid", (np.exp, codes.EXP))
    with pytest.raises(EngineError, match="where PyMC has"):
        fast.sample(problem(brt.Structural()), SHORT, False)


def test_an_unknown_operation_is_named(monkeypatch):
    monkeypatch.delitem(tape._ELEMENTWISE, "Sinh")
    with pytest.raises(EngineError, match="no Sinh operation"):
        fast.sample(problem(brt.Structural()), SHORT, False)


def test_internals_that_have_moved_are_an_engine_error(monkeypatch):
    def moved(*_):
        raise ImportError("cannot import name 'CompiledPyMCModel'")

    monkeypatch.setattr(internals, "nutpie_model", moved)
    with pytest.raises(EngineError, match="ImportError: cannot import"):
        fast.sample(problem(brt.Structural()), SHORT, False)


OWN = """
import bayes_rt as brt
import own_helper
from bayes_rt.families.structural.model import Calibrated, Paper

class Form(Calibrated):
    def likelihood(self, p, d, xp):
        return super().likelihood({**p, "pd_shift": own_helper.moved(p["pd_shift"])}, d, xp)

class Own(brt.Structural):
    def form(self, observed):
        return "calibrated"

    def statement(self, observed):
        return Form(Paper(link=False, macro=False))
"""


def test_an_edit_to_a_helper_of_a_users_family_takes_effect(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "own_family.py").write_text(OWN)
    shifts = []
    for offset in (0, 1):
        (tmp_path / "own_helper.py").write_text(f"def moved(x):\n    return x + {offset}\n")
        importlib.invalidate_caches()
        importlib.reload(importlib.import_module("own_helper"))
        fit = quick_fit(importlib.import_module("own_family").Own(), POOLED)
        assert fit.sampler.engine == "fast"
        shifts.append(fit.sample.flat["pd_shift"].mean())
    assert shifts[0] - shifts[1] == pytest.approx(1, abs=0.1)


def test_a_likelihood_that_would_be_ignored_is_refused():
    class Own(brt.Structural):
        def log_likelihood(self, p, d, xp):
            return 0

    with pytest.raises(brt.InputError, match="statement"):
        quick_fit(Own(), POOLED)
