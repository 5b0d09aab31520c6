"""`pm.sample`, on the fast engine, for any model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_rt.engine import fast
from bayes_rt.engine.sampler import Engine, EngineError, Sampler
from bayes_rt.errors import ConvergenceWarning, InputError, listing, warn
from bayes_rt.inference import traces
from bayes_rt.inference.convergence import Convergence
from bayes_rt.inference.posterior import completed_settings, fallback_note

if TYPE_CHECKING:
    import pymc as pm


def sample(
    model: pm.Model | None = None,
    *,
    seed: int | None = None,
    draws: int = 1000,
    tune: int = 1000,
    chains: int = 4,
    target_accept: float = 0.9,
    cores: int | None = None,
    engine: Engine = "fast",
    progress: bool = True,
    **options: Any,
) -> Any:
    """Sample any PyMC model, without waiting for PyTensor to compile it.

    The fast engine first checks its log density against PyMC's. If that fails, or the model has a
    discrete variable or an operation that the engine lacks, a warning gives the reason and
    `pm.sample` does the work.

    Parameters
    ----------
    model
        The PyMC model. Inside a `with pm.Model()` block, it may be left out.
    seed
        The same seed gives the same draws. PyMC's name, `random_seed`, is taken too.
    draws, tune
        The numbers of kept draws and of warm-up draws in each chain.
    chains, cores
        The number of independent chains, and how many of them run at once.
    target_accept
        The sampler's target rate of acceptance, below 1. A higher value takes smaller steps, which
        removes divergences.
    engine
        `fast`, or `pymc` to go straight to `pm.sample`.
    progress
        Whether to show progress. PyMC's name, `progressbar`, is taken too.
    **options
        Other arguments of `pm.sample`. The fast engine takes none, so `pm.sample` is then used.

    Returns
    -------
    InferenceData or DataTree
        What `pm.sample` returns. `posterior.attrs["engine"]` is `fast` or `pymc`, and after a
        fallback `posterior.attrs["fallback_reason"]` says why. Chains that have not converged give
        a `ConvergenceWarning`.

    Examples
    --------
    After 4 defaults among 300 obligors, this prior gives a posterior mean PD of 5 / 321.

    >>> import pymc as pm
    >>> import bayes_rt as brt
    >>> with pm.Model():
    ...     rate = pm.Beta("rate", 1, 20)
    ...     _ = pm.Binomial("defaults", n=300, p=rate, observed=4)
    ...     trace = brt.sample(seed=1, progress=False)
    >>> abs(float(trace.posterior["rate"].mean()) - 5 / 321) < 0.002
    True
    """
    import pymc as pm

    from bayes_rt.engine import standard

    model = pm.Model.get_context(error_if_none=False) if model is None else model
    if not isinstance(model, pm.Model) or not model.free_RVs:
        raise InputError(
            "sample needs a pm.Model with a variable to sample. Pass it first, and the other "
            "arguments by name: sample(model, draws=500)."
        )
    seed, progress = options.pop("random_seed", seed), bool(options.pop("progressbar", progress))
    asked = Sampler(
        draws=draws, chains=2 if chains == 1 else chains, seed=seed, cores=cores, engine=engine
    )
    # Unlike a fit, a trace may have one chain.
    sampler = completed_settings(asked, tune, target_accept).model_copy(update={"chains": chains})
    about: dict[str, str] = {"engine": engine}
    if engine == "fast":
        try:
            if options:
                raise EngineError(f"does not take {listing(list(options))}")
            trace = traces.of_draws(model, *fast.sample(model, sampler, progress))
        except EngineError as error:
            about = {"engine": "pymc", "fallback_reason": fallback_note(error)}
            warn(about["fallback_reason"])
    if about["engine"] == "pymc":
        trace = standard.trace(model, sampler, progress, **options)
    trace.posterior.attrs.update(about, seed=sampler.seed, tuning_steps=sampler.tune)

    drawn = [rv.name for rv in model.free_RVs if rv.name in trace.posterior]
    diverging = np.asarray(getattr(trace, "sample_stats", {}).get("diverging", 0))
    values = {name: trace.posterior[name].values for name in drawn or trace.posterior.data_vars}
    if chains == 1:  # its two halves can still be compared
        values = {
            name: np.concatenate(np.split(v[:, draws % 2 :], 2, axis=1))
            for name, v in values.items()
        }
    if not (convergence := Convergence.of(values, diverging)).ok:
        warn(str(convergence), ConvergenceWarning)
    return trace
