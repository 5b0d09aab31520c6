"""The champion beside its challengers: how well each predicts, and what each would book."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from bayes_rt.errors import NotConverged, collected, warn
from bayes_rt.figures import reviews
from bayes_rt.files import distinct_names
from bayes_rt.report import blocks as b
from bayes_rt.report import words
from bayes_rt.report.words import Money
from bayes_rt.review.comparison import Comparison
from bayes_rt.review.finding import Finding, verdict
from bayes_rt.workflow import steps
from bayes_rt.workflow.exhibit import Exhibit, Part, Run, Tables
from bayes_rt.workflow.exhibits import carried_over, labels
from bayes_rt.workflow.spec import Spec

CHECK = "challengers"
_CLEAR = 2  # standard errors


def compared(run: Run) -> dict[str, Any]:
    if not (run.spec_inputs.challengers and carried_over.can_sample(run)):
        return {}
    with collected() as messages:
        result = steps.compared(_specs(run), run.executor, run.progress, (run.fit, run.ecl))
    # A warning about a challenger is no reservation about the champion's figures.
    for message in messages:
        if isinstance(message, NotConverged):
            warn(message)
    notes = tuple(message for message in messages if not isinstance(message, NotConverged))
    return {"comparison": result, "comparison_notes": notes}


def _specs(run: Run) -> list[Spec]:
    return [run.spec, *run.spec_inputs.challengers]


def names_of(specs: Sequence[Spec]) -> dict[str, str]:
    """What the report calls each model of a comparison's tables. The champion comes first."""
    numbers = range(1, len(specs))
    roles = [
        "Champion",
        *(f"Challenger {n}" if len(numbers) > 1 else "Challenger" for n in numbers),
    ]
    each = zip(distinct_names([spec.path for spec in specs]), roles, specs, strict=True)
    return {name: f"{role} ({labels.model(spec.model.chosen.family)})" for name, role, spec in each}


def finding(result: Comparison, names: dict[str, str]) -> Finding:
    """Whether a challenger is clearly ahead of the champion."""
    table, champion = result.table.set_index("model"), next(iter(names))
    leads = table.index[0] == champion
    rival = table.index[1 if leads else 0]
    behind, error = table.loc[rival if leads else champion, ["difference", "difference_se"]]
    is_clear = bool(-behind > _CLEAR * error)
    message = (
        f"The champion predicts left-out data {'better' if leads else 'worse'} than "
        f"{'the ' if len(names) == 2 else ''}{words.uncapitalised(names[rival])}, by "
        f"{abs(behind):,.1f} in the log score. With a standard error of {error:,.1f}, that "
        f"{'is more than chance' if is_clear else 'could be chance'}."
    )
    remedy = "Adopt the challenger, or record why the champion is kept."
    return verdict(
        CHECK, rival, is_clear and not leads, -behind if leads else behind, message, remedy
    )


def findings(run: Run) -> list[Finding]:
    if run.comparison is None:
        return carried_over.findings(run, [CHECK])
    return [finding(run.comparison, names_of(_specs(run)))]


def tables(result: Comparison) -> Tables:
    found = {
        "compare": result.table,
        "compare_scores": result.scores,
        "compare_lifetime_pd": result.lifetime_pd,
    }
    return found | ({"compare_ecl": result.ecl} if len(result.ecl) else {})


def blocks(
    result: Comparison, specs: Sequence[Spec], money: Money, notes: Iterable[str] = ()
) -> Iterator[b.Block]:
    names, table = names_of(specs), result.table
    yield b.text(
        "The champion is the model in use. Each model predicts every part of the data in turn, "
        "with that part left out of its fit. The log score says how likely it found what really "
        f"happened, so higher is better. {finding(result, names).message}"
    )
    yield b.bullets(
        f"{label}: `{spec.path.name}`. {(spec is not specs[0] and spec.description) or ''}".strip()
        for label, spec in zip(names.values(), specs, strict=True)
    )
    yield b.table(
        {
            "Model": table["model"].map(names),
            "Log score": table["log_score"],
            "Behind the best by": table["difference"].abs(),
            "Standard error of that gap": table["difference_se"].where(table.index > 0),
            "Converged": table["converged"].map(words.yes_or_no),
        },
        "How well each model predicts data that were left out",
        "A gap within two standard errors decides nothing. If the master scale's PDs were set from "
        "these data, they flatter the models that use them.",
        rest="{:,.1f}".format,
    )
    if len(ecl := result.ecl):
        is_alike = ecl["scenario"] == ecl["scenario"].iloc[0]
        columns = {
            "Model": ecl["model"].map(names),
            "Basis": ecl["scenario"].map(words.scenario),
            "ECL": money.means(ecl),
            f"{words.stated(specs[0].projection.interval)} credible band": money.ranges(ecl),
        }
        if ecl["model"].iloc[0] == next(iter(names)) and ecl["mean"].iloc[0] > 0:
            change = (ecl["mean"] / ecl["mean"].iloc[0] - 1).map(words.signed_percent)
            columns["Against the champion"] = change.where(is_alike)
        note = f"{money.note} Overlays are left out."
        if not is_alike.all():
            note += (
                " ECLs on different bases differ by their view of the economy as well as by their "
                "model. The long-run PDs below compare like with like."
            )
        yield b.table(columns, "The ECL under each model", note)
    curves = result.lifetime_pd.assign(model=result.lifetime_pd["model"].map(names))
    reading = "Where the bands part, the choice of model matters more than the noise in the data."
    yield b.picture(reviews.challengers(curves, result.converged), reading)
    if notes := list(notes):
        yield b.text("These remarks concern the comparison, and not the champion's figures.")
        yield b.messages(notes)


def section(run: Run) -> Iterator[b.Block]:
    if run.comparison is not None:
        yield from blocks(run.comparison, _specs(run), labels.money(run), run.comparison_notes)
    else:
        yield carried_over.in_words(run, [CHECK], "No other model was compared with this one.")


CHALLENGERS = Exhibit(
    "The challengers",
    section,
    (Part.TRUST, 60),
    tables=lambda run: tables(run.comparison) if run.comparison else {},
    table_names=("compare", "compare_scores", "compare_lifetime_pd", "compare_ecl"),
    table_position=140,
    expected=lambda spec, samples: samples and spec.review.challengers,
    prepare=compared,
    findings=findings,
    converged=lambda run: run.comparison is None or run.comparison.converged,
)
