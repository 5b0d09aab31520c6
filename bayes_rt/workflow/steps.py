"""The steps of a run, each as the spec asks for it: rehearse, fit, value, backtest, compare."""

from __future__ import annotations

import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from bayes_rt.data.loans import Loans
from bayes_rt.data.observed import Condition
from bayes_rt.engine import cache
from bayes_rt.errors import InputError, collected, warn
from bayes_rt.executor import Executor
from bayes_rt.files import distinct_names
from bayes_rt.losses import segments
from bayes_rt.losses.ecl import ECL, ecl
from bayes_rt.losses.stress import planned
from bayes_rt.progress import say
from bayes_rt.review.backtesting import Backtest, backtest, first_predicted
from bayes_rt.review.comparison import Comparison, compare, require_same_counts
from bayes_rt.transitions.fit import Fit
from bayes_rt.workflow.inputs import Inputs
from bayes_rt.workflow.spec import Spec

PROJECTED = ("projection_scale", "macro", "loans", "workouts", "scenarios")
BESIDE = ("earlier", "challengers")


def seeded(spec: Spec, fallback: int | None = None) -> Spec:
    """With a seed, so that the run can be repeated."""
    if spec.sampler.seed is not None:
        return spec
    return spec.with_seed(secrets.randbits(31) if fallback is None else fallback)


def rehearse(inputs: Inputs) -> None:
    """Go through the run with a few draws from the prior, to find its mistakes before sampling."""
    spec = inputs.spec
    observed = inputs.model.check_fit(inputs.data, inputs.macro, spec.sampler)
    if not (
        spec.ecl or spec.stress or spec.scenarios or spec.projection != type(spec.projection)()
    ):
        return
    fit = viewed(inputs.model.prior_fit(observed, draws=10, seed=0), inputs)
    if spec.lgd and inputs.workouts:
        fit = fit.with_lgd(spec.lgd.sample_prior(inputs.workouts, fit))
    problems = []

    def value() -> None:
        if spec.ecl and (loss := valued(fit, inputs, progress=False)) and spec.ecl.worked_loan:
            loss.worked(spec.ecl.worked_loan)

    def plan() -> None:
        if spec.stress or spec.scenarios:
            loans, options = stress_arguments(inputs, fit)
            planned(fit, inputs.scenarios, loans, **options)

    for step in (value, plan):
        try:
            step()
        except InputError as error:
            problems.append(str(error))
    if problems:
        raise InputError("\n".join(dict.fromkeys(problems)))


def rehearse_review(inputs: Inputs) -> None:
    if first := inputs.spec.review.backtest_from:
        first_predicted(inputs.model, inputs.data, inputs.macro, first)
    if inputs.challengers:
        for challenger in _comparable([inputs.spec, *inputs.challengers])[1][1:]:
            rehearse(challenger)


def fitted(inputs: Inputs, progress: bool) -> Fit:
    if inputs.model.uses_nuts and inputs.spec.sampler.engine == "fast":
        cache.compile_ahead(progress)
    with collected():  # the real run repeats the warnings
        rehearse(inputs)
    if progress:
        say(f"Fitting the {inputs.model.family} model to {inputs.data!r}.")
    options = inputs.spec.sampler.model_dump()
    fit = inputs.model.fit(inputs.data, inputs.macro, **options, progress=progress)
    return with_lgd_fit(fit, inputs, progress)


def with_lgd_fit(fit: Fit, inputs: Inputs, progress: bool) -> Fit:
    """With a fit to the spec's workouts, unless it has one already."""
    spec, workouts = inputs.spec, inputs.workouts
    if spec.lgd is None or workouts is None or fit.lgd is not None:
        return fit
    if progress:
        say(f"Fitting the LGD model to {workouts!r}.")
    options = spec.sampler.model_dump(include={"seed", "chains", "cores", "engine"})
    return fit.with_lgd(spec.lgd.fit(workouts, cycle=fit, **options, progress=progress))


def viewed(fit: Fit, inputs: Inputs) -> Fit:
    options = inputs.spec.projection
    fit = replace(fit, view=Condition())
    if fit.term_structure != options.term_structure:  # a saved fit keeps its corrections
        fit = fit.with_term_structure(options.term_structure)
    fit = fit.for_obligor(options.obligor).with_projection(options.start, options.extrapolation)
    if fit.segments and inputs.spec.ecl and inputs.loans is not None:
        fit = segments.covering(inputs.loans, fit.with_new_segments(inputs.spec.ecl.new_segments))
    return fit if inputs.projection_scale is None else fit.on_scale(inputs.projection_scale)


def valued(fit: Fit, inputs: Inputs, progress: bool) -> ECL | None:
    spec = inputs.spec
    if spec.ecl is None or inputs.loans is None:
        return None
    names = "standard", "step", "discounting", "staging", "lgd_factor", "overlays"
    options = {name: getattr(spec.ecl, name) for name in names}
    options |= {"reversion": spec.projection.reversion, "seed": spec.sampler.seed or 0}
    options |= spec.lgd.options(fit.lgd) if spec.lgd else {}
    return ecl(fit, inputs.loans, inputs.scenarios, **options, progress=progress)


def stress_arguments(inputs: Inputs, fit: Fit) -> tuple[Loans | None, dict[str, Any]]:
    spec = inputs.spec
    options = spec.stress.model_dump(exclude_none=True) if spec.stress else {}
    loans = None if options.keys() - {"horizon", "run_off"} else inputs.loans
    options["staging"] = spec.ecl.staging if spec.ecl else None
    options["reversion"] = spec.projection.reversion
    if spec.lgd and loans is not None:
        options |= spec.lgd.options(fit.lgd)
    return loans, options


def backtested(inputs: Inputs, first: str, executor: Executor | None, progress: bool) -> Backtest:
    spec = inputs.spec
    inputs.read("scale", "model", "data", "macro")
    options = spec.sampler.model_dump(exclude={"cores"})
    options |= {"interval": spec.projection.interval, "scale_pds": spec.review.scale_pds}
    options |= spec.projection.model_dump(include={"start", "extrapolation"}, exclude_none=True)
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
        inputs.read("scale", "model", "data", *PROJECTED)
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
    pairs = [champion] if champion else []
    rest = each[len(pairs) :]
    fits = executor.map(_quietly_fitted, rest, "Fitting", progress)
    for fit, inputs in zip(fits, rest, strict=True):
        with _warning_about(inputs):
            fit = viewed(fit, inputs)
            pairs.append((fit, valued(fit, inputs, progress)))
    return compare(
        {name: fit for name, (fit, _) in zip(names, pairs, strict=True)},
        {name: loss for name, (_, loss) in zip(names, pairs, strict=True) if loss},
        horizon=specs[0].projection.horizon,
        interval=specs[0].projection.interval,
        executor=executor,
        progress=progress,
    )


def _quietly_fitted(inputs: Inputs) -> Fit:
    with _warning_about(inputs):
        return fitted(inputs, progress=False)


@contextmanager
def _warning_about(inputs: Inputs) -> Iterator[None]:
    """Put the spec's name before each warning."""
    with collected() as messages:
        yield
    for message in messages:
        warn(f"{inputs.spec.path.name}: {message}")
