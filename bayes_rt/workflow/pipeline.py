"""A spec, carried out: read, fit, project, value, check."""

from __future__ import annotations

import secrets
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_rt.data.loans import Loans
from bayes_rt.data.observed import Condition
from bayes_rt.errors import BayesRtWarning, ConvergenceWarning, InputError, collected, warn
from bayes_rt.executor import Executor
from bayes_rt.files import PathLike, distinct_names, require_writable
from bayes_rt.inference.fit import Fit
from bayes_rt.losses.ecl import ECL, ecl
from bayes_rt.losses.movement import between
from bayes_rt.losses.stress import planned, stress
from bayes_rt.progress import say
from bayes_rt.projection.curves import steps_in
from bayes_rt.review.backtesting import Backtest, backtest, first_predicted
from bayes_rt.review.checks import check
from bayes_rt.review.comparison import Comparison, compare, require_same_counts, side_by_side
from bayes_rt.workflow import reuse
from bayes_rt.workflow.inputs import Inputs
from bayes_rt.workflow.results import Results, files_of_run, provenance
from bayes_rt.workflow.spec import Spec, read_spec

_PROJECTED = ("projection_scale", "macro", "loans", "scenarios")
_BESIDE = ("earlier", "challengers")


def run(
    spec: PathLike | Spec,
    out: PathLike | None = None,
    *,
    seed: int | None = None,
    fit: PathLike | Fit | None = None,
    report: bool = True,
    executor: Executor | None = None,
    progress: bool = True,
) -> Results:
    """Do what `bayes-rt run` does.

    Parameters
    ----------
    out
        A folder for the output files. Without one, nothing is written.
    seed
        In place of the spec's.
    fit
        A fit, or its file, to use without sampling. Its scale and model must be the spec's.
    executor
        For the backtest and the challengers, if the spec asks for them.
    """
    inputs = Inputs(read_spec(spec).with_seed(seed))
    file = None if isinstance(fit, Fit | None) else Path(fit).absolute()
    read = (*inputs.files(), *([file] if file else []))
    if out is not None:
        require_writable(out, files_of_run(inputs.spec, samples=fit is None, report=report), read)
    with collected() as warnings:
        results = replace(_run(inputs, fit, executor, progress), inputs=read, fit_file=file)
        results.warnings.extend(warnings)
        if out is not None:
            results.save(out, report=report)
    for message in warnings:
        warn(message, ConvergenceWarning if message.startswith("NOT CONVERGED") else BayesRtWarning)
    return results


def check_inputs(spec: PathLike | Spec) -> pd.DataFrame:
    """Do what `bayes-rt check` does: read every input, fit nothing, and raise what `run` would.

    Returns
    -------
    How each file was understood: columns `file`, `part` and `read as`.
    """
    inputs = Inputs(read_spec(spec))
    inputs.read("scale", "model", "data", *_PROJECTED, *_BESIDE)
    _rehearse(inputs)
    _rehearse_review(inputs)
    return inputs.reading()


def _run(
    inputs: Inputs, saved: PathLike | Fit | None, executor: Executor | None, progress: bool
) -> Results:
    inputs.read("scale", "model", *(["data"] if saved is None else []), *_PROJECTED, *_BESIDE)
    checksums = inputs.checksums()
    fit = None if saved is None else reuse.reused(saved, inputs)
    spec = inputs.spec = seeded(inputs.spec, None if fit is None else fit.sampler.seed)
    for note in inputs.notes if progress else ():
        say(note)
    record = provenance(spec, checksums)
    if fit is None:
        with collected():
            _rehearse_review(inputs)
        fit = replace(fitted(inputs, progress), spec={**record["spec"], "inputs": checksums})
    else:
        file = None if isinstance(saved, Fit | None) else Path(saved)
        record = reuse.record_of(record, spec, fit, file)
    fit, seed, options = viewed(fit, inputs), spec.sampler.seed or 0, spec.projection
    loss = valued(fit, inputs, progress)
    longest = 0.0  # the curves cover the longest loan, in whole periods
    if inputs.loans is not None:
        longest = steps_in(fit, inputs.loans.months.max() / 12) * fit.data.years
    results = Results(
        spec,
        fit,
        fit.lifetime_pd(
            max(options.horizon, longest), inputs.scenarios, reversion=options.reversion
        ),
        check(fit, loss, horizon=options.horizon, seed=seed, refit=saved is None),
        record,
        loss,
        _stressed(fit, inputs),
        notes=[*inputs.notes, *(loss.notes if loss else ())],
        reading=inputs.reading(),
    )
    if loss and inputs.earlier:
        results = replace(results, movement=(moved := between(inputs.earlier, loss)))
        results.notes.extend(moved.notes)
    if fit.data.pools and fit.data.pools.has_lifetimes and fit.view.scale is None:
        results = _beside_other_term_structure(results, inputs)
    if fit.data.reference and saved is None:
        results = _beside_own_data(results, inputs, progress)
    elif fit.data.reference:
        results.notes.append("The fit without the reference needs sampling, so it is skipped.")
    if spec.review.backtest_from and saved is None:
        tested = backtested(inputs, spec.review.backtest_from, executor, progress)
        results = replace(results, backtest=tested, checks=results.checks.plus(tested.findings()))
    if inputs.challengers and saved is None:
        results = replace(
            results,
            comparison=compared([spec, *inputs.challengers], executor, progress, (fit, loss)),
        )
    if saved is not None and (spec.review.backtest_from or inputs.challengers):
        results.notes.append(
            "The backtest and the challengers need sampling, so a reused fit skips them."
        )
    for note in results.notes[len(inputs.notes) :] if progress else ():
        say(note)
    return results


def _beside_own_data(results: Results, inputs: Inputs, progress: bool) -> Results:
    """With the bands that the portfolio's data give without their reference."""
    spec = inputs.spec
    if progress:
        say("Fitting again without the reference, to show what it adds.")
    try:
        with collected():  # they are about a fit that is only shown
            options = {**spec.sampler.model_dump(), "progress": progress}
            alone = viewed(inputs.model.fit(inputs.own_data, inputs.macro, **options), inputs)
            pair = alone, valued(alone, inputs, progress=False)
    except InputError as error:
        results.notes.append(f"The data cannot be fitted without the reference: {error}")
        return results
    if not alone.converged:
        warn("The fit without the reference did not converge, so its bands are only a guide.")
    pairs = {"with": (results.fit, results.ecl), "without": pair}
    table = side_by_side(pairs, "reference", spec.projection.horizon, spec.projection.interval)
    return replace(results, reference_effect=results.fit.tagged(table))


def _beside_other_term_structure(results: Results, inputs: Inputs) -> Results:
    fit, options = results.fit, inputs.spec.projection
    other = fit.with_term_structure("calibrated" if fit.term_structure == "markov" else "markov")
    with collected():  # the same warnings again
        pairs = {
            fit.term_structure: (fit, results.ecl),
            other.term_structure: (other, valued(other, inputs, progress=False)),
        }
    table = side_by_side(pairs, "term_structure", options.horizon, options.interval)
    return replace(results, term_structures=fit.tagged(table))


def seeded(spec: Spec, fallback: int | None = None) -> Spec:
    """With a seed, so that the run can be repeated."""
    if spec.sampler.seed is not None:
        return spec
    return spec.with_seed(secrets.randbits(31) if fallback is None else fallback)


def _rehearse(inputs: Inputs) -> None:
    """Go through the run with a few draws from the prior, to find its mistakes before sampling."""
    spec = inputs.spec
    observed = inputs.model.check_fit(inputs.data, inputs.macro, spec.sampler)
    if not (
        spec.ecl or spec.stress or spec.scenarios or spec.projection != type(spec.projection)()
    ):
        return
    fit = viewed(inputs.model.prior_fit(observed, draws=10, seed=0), inputs)
    problems = []

    def value() -> None:
        if spec.ecl and (loss := valued(fit, inputs, progress=False)) and spec.ecl.worked_loan:
            loss.worked(spec.ecl.worked_loan)

    def plan() -> None:
        if spec.stress or spec.scenarios:
            loans, options = _stress_arguments(inputs)
            planned(fit, inputs.scenarios, loans, **options)

    for step in (value, plan):
        try:
            step()
        except InputError as error:
            problems.append(str(error))
    if problems:
        raise InputError("\n".join(dict.fromkeys(problems)))


def _rehearse_review(inputs: Inputs) -> None:
    if first := inputs.spec.review.backtest_from:
        first_predicted(inputs.model, inputs.data, inputs.macro, first)
    if inputs.challengers:
        for challenger in _comparable([inputs.spec, *inputs.challengers])[1][1:]:
            _rehearse(challenger)


def fitted(inputs: Inputs, progress: bool) -> Fit:
    with collected():  # the real run repeats the warnings
        _rehearse(inputs)
    if progress:
        say(f"Fitting {inputs.model} to {inputs.data!r}.")
    return inputs.model.fit(
        inputs.data, inputs.macro, **inputs.spec.sampler.model_dump(), progress=progress
    )


def viewed(fit: Fit, inputs: Inputs) -> Fit:
    options = inputs.spec.projection
    fit = replace(fit, view=Condition()).with_term_structure(options.term_structure)
    fit = fit.for_obligor(options.obligor)
    return fit if inputs.projection_scale is None else fit.on_scale(inputs.projection_scale)


def valued(fit: Fit, inputs: Inputs, progress: bool) -> ECL | None:
    spec = inputs.spec
    if spec.ecl is None or inputs.loans is None:
        return None
    names = "step", "discounting", "staging", "lgd_factor", "overlays"
    options = {name: getattr(spec.ecl, name) for name in names}
    options |= {"reversion": spec.projection.reversion, "seed": spec.sampler.seed or 0}
    return ecl(fit, inputs.loans, inputs.scenarios, **options, progress=progress)


def _stress_arguments(inputs: Inputs) -> tuple[Loans | None, dict[str, Any]]:
    spec = inputs.spec
    options = spec.stress.model_dump(exclude_none=True) if spec.stress else {}
    loans = None if options.keys() - {"horizon", "run_off"} else inputs.loans
    options["staging"] = spec.ecl.staging if spec.ecl else None
    options["reversion"] = spec.projection.reversion
    return loans, options


def _stressed(fit: Fit, inputs: Inputs) -> pd.DataFrame | None:
    spec = inputs.spec
    if not (spec.stress or inputs.scenarios):
        return None
    loans, options = _stress_arguments(inputs)
    options |= {"interval": spec.projection.interval, "seed": spec.sampler.seed or 0}
    return stress(fit, inputs.scenarios, loans, **options)


def backtested(inputs: Inputs, first: str, executor: Executor | None, progress: bool) -> Backtest:
    spec = inputs.spec
    inputs.read("scale", "model", "data", "macro")
    options = spec.sampler.model_dump(exclude={"cores"})
    options |= {"interval": spec.projection.interval, "scale_pds": spec.review.scale_pds}
    return backtest(
        inputs.model,
        inputs.data,
        inputs.macro,
        first=first,
        **options,
        executor=executor,
        progress=progress,
    )


def _comparable(specs: Sequence[Spec]) -> tuple[list[str], list[Inputs]]:
    names = distinct_names([spec.path for spec in specs])
    each = [Inputs(seeded(spec, specs[0].sampler.seed)) for spec in specs]
    for name, inputs in zip(names, each, strict=True):
        inputs.read("scale", "model", "data", *_PROJECTED)
        require_same_counts(name, inputs.data, names[0], each[0].data)
    return names, each


def compared(
    specs: Sequence[Spec],
    executor: Executor | None,
    progress: bool,
    champion: tuple[Fit, ECL | None] | None = None,
) -> Comparison:
    """The first spec is the champion; `champion` is its fit and ECL, if they exist already."""
    (names, each), executor = _comparable(specs), executor or Executor()
    rest = each[bool(champion) :]
    fits = [
        viewed(f, inputs)
        for f, inputs in zip(
            executor.map(_quietly_fitted, rest, "Fitting", progress), rest, strict=True
        )
    ]
    pairs = [
        *filter(None, [champion]),
        *((f, valued(f, inputs, progress)) for f, inputs in zip(fits, rest, strict=True)),
    ]
    return compare(
        {name: fit for name, (fit, _) in zip(names, pairs, strict=True)},
        {name: loss for name, (_, loss) in zip(names, pairs, strict=True) if loss},
        horizon=specs[0].projection.horizon,
        interval=specs[0].projection.interval,
        executor=executor,
        progress=progress,
    )


def _quietly_fitted(inputs: Inputs) -> Fit:
    with collected() as messages:
        fit = fitted(inputs, progress=False)
    for message in messages:
        warn(f"{inputs.spec.path.name}: {message}")
    return fit
