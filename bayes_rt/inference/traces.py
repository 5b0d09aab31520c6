"""To and from the traces that PyMC and ArviZ use, in either major version of each."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayes_rt.data.arrays import Array
from bayes_rt.data.sample import Sample
from bayes_rt.engine.evaluation import evaluate
from bayes_rt.engine.sampler import STATS, Sampler
from bayes_rt.engine.translation import translate
from bayes_rt.errors import InputError, listing
from bayes_rt.inference.posterior import Posterior

if TYPE_CHECKING:
    import pymc as pm

_SAMPLE = ("chain", "draw")
_PYMC_NAMES = {"logp": "lp", "depth": "tree_depth", "mean_tree_accept": "acceptance_rate"}


@dataclass(frozen=True)
class Replayed:
    """The free variables that a fit does not keep; and the data, with what each draw says of them.

    `log_likelihood` has a value for each row of `counts`, and `predictive` a new set of counts.
    """

    free: Mapping[str, xr.DataArray] = field(default_factory=dict)
    counts: xr.DataArray | None = None
    log_likelihood: Array | None = None
    predictive: Array | None = None


def _trace(groups: dict[str, xr.Dataset]) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # ArviZ 0.23 announces ArviZ 1
        import arviz

    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def dataset(
    model: pm.Model, arrays: Mapping[str, Any], leading: tuple[str, ...] = ()
) -> xr.Dataset:
    """Values of a model's variables, with the dimensions and labels that `pm.sample` gives them."""
    variables = {}
    for name, values in arrays.items():
        given = dict(enumerate(model.named_vars_to_dims.get(name, ())))
        own = (given.get(i) or f"{name}_dim_{i}" for i in range(np.ndim(values) - len(leading)))
        variables[name] = ((*leading, *own), values)
    found = xr.Dataset(variables)
    labels = {dim: model.coords.get(dim) or range(size) for dim, size in found.sizes.items()}
    return found.assign_coords({dim: list(values) for dim, values in labels.items()})


def of_draws(model: pm.Model, values: Mapping[str, Array], stats: Mapping[str, Array]) -> Any:
    """What `pm.sample` would return."""
    from pymc.backends.arviz import find_constants, find_observations

    values = {name: v.astype(model[name].dtype, copy=False) for name, v in values.items()}
    groups = {
        "posterior": dataset(model, values, _SAMPLE),
        "sample_stats": dataset(
            model, {_PYMC_NAMES.get(n, n): v for n, v in stats.items()}, _SAMPLE
        ),
        "observed_data": dataset(model, find_observations(model)),
        "constant_data": dataset(model, find_constants(model)),
    }
    return _trace({name: group for name, group in groups.items() if len(group)})


def draw(model: pm.Model, sampler: Sampler, progress: bool, latent: Collection[str] = ()) -> Sample:
    """From the posterior, by the sampler's engine, without the `latent` variables."""
    from bayes_rt.engine import fast, standard

    if sampler.engine == "fast":
        return read(of_draws(model, *fast.sample(model, sampler, progress)), model, latent)[0]
    return read(standard.trace(model, sampler, progress), model, latent)[0]


def draw_prior(model: pm.Model, size: int, rng: np.random.Generator) -> Sample:
    """By PyMC, through its Python code, which is quicker than compiling for so few draws."""
    import pymc as pm
    from pytensor.compile.mode import Mode

    named = [*model.free_RVs, *model.deterministics]
    values = pm.draw(named, size, random_seed=rng, mode=Mode("py", "None"))
    drawn = {variable.name: v[None] for variable, v in zip(named, values, strict=True)}
    return Sample.from_dataset(dataset(model, drawn, _SAMPLE))


def conditionals(model: pm.Model, draws: Mapping[str, Array], *prefixes: str) -> dict[str, Array]:
    """At flat draws of the free variables, the outputs of `graphs.conditionals` that begin so."""
    from bayes_rt.engine import graphs

    graph = graphs.conditionals(model, portable=False)
    free = {name: draws[name] for name in graph["inputs"]}
    tape, outputs = translate(graph, {name: values.shape[1:] for name, values in free.items()})
    points = np.hstack([values.reshape(len(values), -1) for values in free.values()])
    return evaluate(tape, {n: at for n, at in outputs.items() if n.startswith(prefixes)}, points)


def replay(
    model: pm.Model, sample: Sample, latent: Mapping[str, Array], rng: np.random.Generator
) -> Replayed:
    """`latent` has flat draws of the free variables that the sample lacks."""
    from bayes_rt.engine.export import interpreted
    from bayes_rt.engine.graphs import parameters_of

    def by_chain(values: Any) -> Array:
        return np.reshape(values, (*sample.shape, *np.shape(values[0])))

    lacking = {rv.name: by_chain(latent[rv.name]) for rv in model.free_RVs if rv.name in latent}
    free = {str(name): values for name, values in dataset(model, lacking, _SAMPLE).items()}
    if "counts" not in model.named_vars:
        return Replayed(free)
    rv, found = model["counts"], conditionals(model, {**sample.flat, **latent}, "counts/")
    (counts,) = interpreted([model.rvs_to_values[rv]], {})
    fixed = [x for x in rv.owner.inputs if x not in parameters_of(rv)]  # generators, and the size
    given, drawn = dict(zip(fixed, interpreted(fixed, {}), strict=True)), []
    generators = [x for x in fixed if isinstance(given[x], np.random.Generator)]
    for draw in range(len(found["counts/logp"])):
        given |= zip(generators, rng.spawn(len(generators)), strict=True)
        for i, x in enumerate(parameters_of(rv)):
            given[x] = np.asarray(found[f"counts/{i}"][draw], x.dtype)
        drawn += interpreted([rv], given)
    observed = dataset(model, {"counts": counts})["counts"]
    return Replayed(free, observed, by_chain(found["counts/logp"]), by_chain(drawn))


def to_arviz(fit: Posterior, replayed: Replayed) -> Any:
    posterior = fit.sample.to_dataset().assign(replayed.free)
    draws = {dim: posterior[dim] for dim in _SAMPLE}
    stats = fit.sample.stats or {"diverging": np.zeros(fit.sample.shape, dtype=bool)}
    groups = {
        "posterior": posterior,
        "sample_stats": xr.Dataset({name: (_SAMPLE, v) for name, v in stats.items()}, draws),
        "prior": fit.prior.to_dataset(),
    }
    if (counts := replayed.counts) is not None:
        groups["observed_data"] = xr.Dataset({"counts": counts})
        groups["posterior_predictive"] = xr.Dataset(
            {"counts": ((*_SAMPLE, *counts.dims), replayed.predictive)}, {**draws, **counts.coords}
        )
    if counts is not None and (logs := replayed.log_likelihood) is not None:
        # An empty row would break LOO's tails.
        is_row = logs.ndim - 2 < counts.ndim
        held: Any = np.nonzero(counts.values.sum(-1) if is_row else np.ones(counts.shape))
        places = (counts[dim].values[at] for dim, at in zip(counts.dims, held, strict=False))
        labels = [", ".join(map(str, place)) for place in zip(*places, strict=True)]
        groups["log_likelihood"] = xr.Dataset(
            {"counts": ((*_SAMPLE, "row"), logs[:, :, *held])}, {**draws, "row": labels}
        )
    return _trace(groups)


def _group(trace: Any, name: str) -> xr.Dataset | None:
    group = getattr(trace, name, None)
    return group.to_dataset() if isinstance(group, xr.DataTree) else group


def read(trace: Any, model: pm.Model, latent: Collection[str] = ()) -> tuple[Sample, list[str]]:
    """A trace of `model`, or of an extension of it: its draws, and the names of what was added.

    The `latent` variables are left out.
    """
    posterior = _group(trace, "posterior")
    if not isinstance(posterior, xr.Dataset):
        raise InputError("The trace has no posterior. Pass what pm.sample returned.")
    _require_same_data(trace, posterior, model)
    variables = {v.name for v in (*model.free_RVs, *model.deterministics)}
    own = [name for name in model.named_vars if name in variables]  # in the order of their making
    kept = [name for name in own if name not in latent]
    if missing := [name for name in kept if name not in posterior]:
        raise InputError(
            f"The trace lacks {listing(missing)}. Sample the model that this family's build makes "
            "of these data, with the same options, and keep all its variables."
        )
    added = [str(n) for n in posterior.data_vars if n not in own and not str(n).endswith("__")]
    draws = posterior[[*kept, *added]].transpose(*_SAMPLE, ...)
    draws = draws.assign_coords({dim: draws[dim] for dim in draws.dims})
    stats = _group(trace, "sample_stats")
    stats = None if stats is None else stats[[name for name in STATS if name in stats]]
    sample = Sample.from_dataset(draws, stats)
    labels = {dim: [*map(str, values)] for dim, values in model.coords.items()}
    return replace(sample, coords={**labels, **sample.coords}), added


def _require_same_data(trace: Any, posterior: xr.Dataset, model: pm.Model) -> None:
    from pymc.backends.arviz import find_observations

    given = {**(_group(trace, "constant_data") or {}), **(_group(trace, "observed_data") or {})}
    ours = find_observations(model)
    ours |= {variable.name: variable.get_value() for variable in model.data_vars}
    differs = [
        name
        for name, values in ours.items()
        if name in given
        and not (given[name].shape == values.shape and np.allclose(given[name], values, rtol=1e-9))
    ]
    differs += [
        f"the labels of {dim}"
        for dim, labels in model.coords.items()
        if dim in posterior.coords and [*map(str, posterior[dim].values)] != [*map(str, labels)]
    ]
    if differs == ["checksum"]:
        raise InputError(
            "The trace is of a model with other options, priors, scale or drivers. Call from_trace "
            "on the family that built the model, with the same data and macro drivers."
        )
    if differs := [name for name in differs if name != "checksum"]:
        raise InputError(
            f"The trace and these data differ in {listing(differs)}. Pass the data that the model "
            "was built from."
        )
