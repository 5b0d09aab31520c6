"""Sections, put on one self-contained page."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Mapping
from functools import partial

import jinja2

from bayes_rt.errors import warn
from bayes_rt.report import blocks as b
from bayes_rt.report import (
    close_sections,
    model_sections,
    result_sections,
    review_sections,
    summary,
    trust,
)
from bayes_rt.report.evidence import Evidence
from bayes_rt.review.backtesting import Backtest
from bayes_rt.review.comparison import Comparison

PARTS: dict[str, dict[str, Callable[[Evidence], Iterable[b.Block]]]] = {
    "Results": {
        "Summary": summary.section,
        "Why it moved": close_sections.movement,
        "Expected credit loss": result_sections.ecl,
        "Against the booked allowance": close_sections.booked,
        "PD curves": result_sections.curves,
        "Scenarios": result_sections.scenarios,
    },
    "Whether to trust them": {
        "Findings": trust.section,
        "Prior sensitivity": review_sections.sensitivity,
        "Backtest": lambda e: review_sections.backtest(e.backtest),
        "Lifetimes against what happened": review_sections.lifetime_backtest,
        "Calibration, ranking and stability": review_sections.validation,
        "Predictive checks": review_sections.predictive,
        "Structure and supervisory tests": review_sections.supervisory,
        "Challengers": lambda e: review_sections.challengers(e.comparison, e.interval),
        "Limitations": review_sections.limitations,
    },
    "The model and the workings": {
        "Data": model_sections.data,
        "Model and priors": model_sections.model,
        "Credit cycle": model_sections.cycle,
        "Borrowing from the reference": review_sections.reference,
        "Convergence": model_sections.convergence,
        "Transition matrix": model_sections.matrix,
        "How to reproduce this": review_sections.reproduction,
    },
}
SECTIONS = {name: make for sections in PARTS.values() for name, make in sections.items()}
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("bayes_rt.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_drawing = threading.Lock()  # Matplotlib is not safe in the threads of a Dask worker


def report(e: Evidence) -> str:
    alarms = [] if e.fit.converged else [str(e.fit.convergence)]
    return _page(
        e.title, e.description, {name: partial(make, e) for name, make in SECTIONS.items()}, alarms
    )


def backtest_page(title: str, result: Backtest) -> str:
    return _page(
        title,
        None,
        {"Backtest": partial(review_sections.backtest, result)},
        _alarms(result.converged),
    )


def comparison_page(result: Comparison, interval: float) -> str:
    section = partial(review_sections.challengers, result, interval)
    return _page(
        "Champion and challengers", None, {"Challengers": section}, _alarms(result.converged)
    )


def _alarms(converged: bool) -> list[str]:
    return (
        [] if converged else ["NOT CONVERGED: at least one fit behind this page failed its checks."]
    )


def _page(
    title: str,
    description: str | None,
    makers: Mapping[str, Callable[[], Iterable[b.Block]]],
    alarms: list[str],
) -> str:
    sections: dict[str, list[b.Block]] = {}
    for name, make in makers.items():
        blocks: list[b.Block] = []
        try:
            with _drawing:
                blocks.extend(make())
        except Exception as error:  # one section's fault must neither vanish nor cost the others
            alarms.append(
                f"The report's section '{name}' failed ({type(error).__name__}: {error})."
            )
            blocks.append(b.Block("alarm", alarms[-1]))
            warn(alarms[-1])
        if blocks:
            sections[name] = blocks
    parts = {next((n for n in names if n in sections), None): part for part, names in PARTS.items()}
    return _TEMPLATES.get_template("page.html").render(
        title=title, description=description, sections=sections, parts=parts, alarms=alarms
    )
