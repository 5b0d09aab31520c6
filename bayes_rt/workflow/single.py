"""One portfolio's spec, carried out: read, fit, project, value, check."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from bayes_rt.cores import meanwhile
from bayes_rt.errors import collected, warn
from bayes_rt.executor import Executor
from bayes_rt.files import PathLike, require_writable
from bayes_rt.progress import say
from bayes_rt.projection.curves import steps_in
from bayes_rt.review.checks import check
from bayes_rt.transitions.fit import Fit
from bayes_rt.workflow import reuse, steps
from bayes_rt.workflow.exhibit import all_exhibits
from bayes_rt.workflow.inputs import Inputs
from bayes_rt.workflow.results import Results, checksum_of, files_of_run, provenance
from bayes_rt.workflow.spec import Spec, read_spec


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
    """See `pipeline.run`."""
    inputs = Inputs(read_spec(spec).with_seed(seed))
    file = None if isinstance(fit, Fit | None) else Path(fit).absolute()
    read = (*inputs.files(), *([file] if file else []))
    if out is not None:
        require_writable(out, files_of_run(inputs.spec, samples=fit is None, report=report), read)
    with collected() as warnings:
        results = _run(inputs, fit, file, read, executor, progress)
        results.warnings.extend(warnings)
        if out is not None:
            results.save(out, report=report)
    for message in warnings:
        warn(message)
    return results


def _run(
    inputs: Inputs,
    saved: PathLike | Fit | None,
    file: Path | None,
    read: tuple[Path, ...],
    executor: Executor | None,
    progress: bool,
) -> Results:
    inputs.read(
        "scale", "model", *(["data"] if saved is None else []), *steps.PROJECTED, *steps.BESIDE
    )
    checksums = inputs.checksums()
    fit = None if saved is None else reuse.reused(saved, inputs)
    spec = inputs.spec = steps.seeded(inputs.spec, None if fit is None else fit.sampler.seed)
    if progress:
        for note in inputs.notes:
            say(note)
    record = provenance(spec, checksums)
    if fit is None:
        with collected():
            steps.rehearse_review(inputs)
        fit = replace(steps.fitted(inputs, progress), spec={**record["spec"], "inputs": checksums})
    else:
        record = reuse.record_of(record, spec, fit, file) | {"request": checksum_of(record)}
        fit = steps.with_lgd_fit(fit, inputs, progress)
    fit, seed, options = steps.viewed(fit, inputs), spec.sampler.seed or 0, spec.projection
    loss = steps.valued(fit, inputs, progress)
    with meanwhile(loss.slow_parts() if loss else []):
        longest = 0.0  # the curves cover the longest loan, in whole periods
        if inputs.loans is not None:
            longest = steps_in(fit, inputs.loans.months.max() / 12) * fit.data.years
        results = Results(
            spec,
            fit,
            fit.lifetime_pd(
                max(options.horizon, longest),
                inputs.scenarios,
                reversion=options.reversion,
                reporting_date=None if inputs.loans is None else inputs.loans.reporting_date,
            ),
            check(fit, loss, horizon=options.horizon, seed=seed, refit=saved is None),
            record,
            loss,
            notes=[*inputs.notes, *loss.notes] if loss else list(inputs.notes),
            reading=inputs.reading(),
            inputs=read,
            fit_file=file,
            samples=saved is None,
            executor=executor,
            progress=progress,
            _read=inputs,
        )
        # The results are frozen for their user, but until now no one else has them.
        for exhibit in all_exhibits():
            vars(results).update(exhibit.prepare(results))
    findings = [found for exhibit in all_exhibits() for found in exhibit.findings(results)]
    vars(results).update(checks=results.checks.plus(findings))
    if progress:
        for note in results.notes[len(inputs.notes) :]:
            say(note)
    return results
