"""A spec, carried out: read, fit, project, value, check."""

from __future__ import annotations

import secrets
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from bayes_rt.errors import BayesRtWarning, ConvergenceWarning, InputError, collected, listing, warn
from bayes_rt.executor import Executor
from bayes_rt.families.registry import load
from bayes_rt.files import PathLike, distinct_names, require_writable, sha256
from bayes_rt.inference.fit import Fit
from bayes_rt.inference.observed import Condition
from bayes_rt.inputs import Inputs
from bayes_rt.progress import say
from bayes_rt.projection import paths
from bayes_rt.projection.ecl import ECL, ecl
from bayes_rt.projection.stress import stress
from bayes_rt.results import Results, provenance
from bayes_rt.review.backtesting import Backtest, backtest
from bayes_rt.review.checks import check
from bayes_rt.review.comparison import Comparison, compare, require_same_counts
from bayes_rt.spec import Spec, read_spec

_PROJECTED = ("projection_scale", "macro", "scenarios", "loans")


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
    if out is not None:
        require_writable(out)
    with collected() as warnings:
        results = _run(inputs, fit, executor, progress)
        results.warnings.extend(warnings)
        if out is not None:
            results.save(out, report=report)
    for message in warnings:
        warn(message, ConvergenceWarning if message.startswith("NOT CONVERGED") else BayesRtWarning)
    return results


def _run(
    inputs: Inputs, saved: PathLike | Fit | None, executor: Executor | None, progress: bool
) -> Results:
    inputs.read("scale", "model", *(["data"] if saved is None else []), *_PROJECTED, "challengers")
    checksums = inputs.checksums()
    fit = None if saved is None else _reused(saved, inputs)
    spec = inputs.spec = seeded(inputs.spec, None if fit is None else fit.sampler.seed)
    for note in inputs.notes if progress else ():
        say(note)
    record = provenance(spec, checksums)
    if fit is None:
        fit = replace(fitted(inputs, progress), spec={**record["spec"], "inputs": checksums})
    elif not isinstance(saved, Fit | None):
        record["reused_fit"] = sha256(saved)
    fit, seed, options = viewed(fit, inputs), spec.sampler.seed or 0, spec.projection
    loss = valued(fit, inputs, progress)
    longest = 0 if inputs.loans is None else inputs.loans.months.max() / 12
    results = Results(
        spec,
        fit,
        fit.lifetime_pd(
            max(options.horizon, longest), inputs.scenarios, reversion=options.reversion
        ),
        check(fit, loss, horizon=options.horizon, seed=seed),
        record,
        loss,
        _stressed(fit, inputs),
        notes=[*inputs.notes, *(loss.notes if loss else ())],
    )
    if spec.review.backtest_from and saved is None:
        results = replace(
            results, backtest=backtested(inputs, spec.review.backtest_from, executor, progress)
        )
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


def seeded(spec: Spec, fallback: int | None = None) -> Spec:
    """With a seed, so that the run can be repeated."""
    if spec.sampler.seed is not None:
        return spec
    return spec.with_seed(secrets.randbits(31) if fallback is None else fallback)


def fitted(inputs: Inputs, progress: bool) -> Fit:
    if inputs.scenarios or inputs.loans:  # find their mistakes before the sampler runs
        rehearsal = viewed(inputs.model.sample_prior(inputs.data, inputs.macro, draws=10), inputs)
        paths.resolve(rehearsal, inputs.scenarios, inputs.spec.projection.reversion)
        if inputs.loans and len(inputs.loans) <= 1_000_000:
            with collected():
                valued(rehearsal, inputs, progress=False)
    if progress:
        say(f"Fitting {inputs.model} to {inputs.data!r}.")
    return inputs.model.fit(
        inputs.data, inputs.macro, **inputs.spec.sampler.model_dump(), progress=progress
    )


def viewed(fit: Fit, inputs: Inputs) -> Fit:
    fit = replace(fit, view=Condition()).for_obligor(inputs.spec.projection.obligor)
    return fit if inputs.projection_scale is None else fit.on_scale(inputs.projection_scale)


def valued(fit: Fit, inputs: Inputs, progress: bool) -> ECL | None:
    spec = inputs.spec
    if spec.ecl is None or inputs.loans is None:
        return None
    options = {
        name: getattr(spec.ecl, name) for name in ("step", "discounting", "staging", "lgd_factor")
    }
    options |= {"reversion": spec.projection.reversion, "seed": spec.sampler.seed or 0}
    return ecl(
        _for_loans(fit, inputs), inputs.loans, inputs.scenarios, **options, progress=progress
    )


def _for_loans(fit: Fit, inputs: Inputs) -> Fit:
    """A loan's own obligor drivers come before those that the spec gives for the curves."""
    own = inputs.loans.drivers if inputs.loans else {}
    obligor = {name: value for name, value in fit.view.obligor.items() if name not in own}
    return (
        fit
        if obligor == fit.view.obligor
        else replace(fit, view=replace(fit.view, obligor=obligor))
    )


def _stressed(fit: Fit, inputs: Inputs) -> pd.DataFrame | None:
    spec = inputs.spec
    if not (spec.stress or inputs.scenarios):
        return None
    options = spec.stress.model_dump(exclude_none=True) if spec.stress else {}
    loans = None if options.keys() - {"horizon"} else inputs.loans
    options["staging"] = spec.ecl.staging if spec.ecl else None
    options |= {"reversion": spec.projection.reversion, "interval": spec.projection.interval}
    return stress(
        _for_loans(fit, inputs) if loans else fit,
        inputs.scenarios,
        loans,
        **options,
        seed=spec.sampler.seed or 0,
    )


def _reused(saved: PathLike | Fit, inputs: Inputs) -> Fit:
    fit, d = saved if isinstance(saved, Fit) else load(saved), inputs.spec.data

    def settings(model: Any, macro: Any, data: Any) -> dict[str, Any]:
        drivers = (
            {name: driver.model_dump() for name, driver in macro.drivers.items()} if macro else {}
        )
        return {
            **model.to_dict(),
            "macro drivers": drivers,
            "period": data.period,
            "withdrawn": data.withdrawn,
        }

    has, wants = (
        settings(fit.model, fit.observed.macro, fit.data),
        settings(inputs.model, inputs.macro, d),
    )
    different = [name for name in wants if has.get(name) != wants[name]]
    different = ["family"] if "family" in different else different
    if fit.data.scale != inputs.scale:
        different.append("scale")
    if different or fit.convergence is None:
        raise InputError(
            f"The fit does not match {inputs.spec.path.name} in: "
            f"{listing(different or ['being a posterior'])}. Use the spec that made it (run.json "
            "records it), or fit again without --fit."
        )
    try:
        with collected():
            now = Inputs(inputs.spec).data
        require_same_counts("", now, "", fit.data)
    except InputError:
        warn(
            "The spec's data cannot be read, or no longer give the fit's counts. The results "
            "rest on the fit's own counts."
        )
    inputs.notes += ["Reused a saved fit: nothing was sampled.", *fit.data.notes]
    return fit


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


def compared(
    specs: Sequence[Spec],
    executor: Executor | None,
    progress: bool,
    champion: tuple[Fit, ECL | None] | None = None,
) -> Comparison:
    """The first spec is the champion; `champion` is its fit and ECL, if they exist already."""
    names, executor = distinct_names([spec.path for spec in specs]), executor or Executor()
    each = [Inputs(seeded(spec, specs[0].sampler.seed)) for spec in specs]
    for name, inputs in zip(names, each, strict=True):
        inputs.read("scale", "model", "data", *_PROJECTED)
        require_same_counts(name, inputs.data, names[0], each[0].data)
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
