"""The two graphs that are taken from a `pm.Model`: its log density, and its conditionals."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pymc.distributions.dist_math import check_parameters
from pymc.initial_point import make_initial_point_expression
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import toposort

from bayes_rt.data.arrays import Array
from bayes_rt.engine.export import export, interpreted
from bayes_rt.engine.functions import Tensor, dirichlet_multinomial_logp, multinomial_logp
from bayes_rt.engine.sampler import EngineError
from bayes_rt.engine.translation import Graph

Copy = Callable[[Tensor], Tensor]


def copier(
    model: pm.Model,
    replace: Callable[[Tensor, Copy], Tensor],
    given: Mapping[Any, Any] | None = None,
) -> Copy:
    """A function that copies expressions, with `replace(variable, copy)` for each random variable.

    It copies each node once, so that the copies share what the originals share. `given` are copies
    that exist already.
    """
    random, copies = set(model.basic_RVs), dict(given or {})

    def of(x: Tensor) -> Tensor:
        if x in random and x not in copies:
            copies[x] = replace(x, copy)
        return copies.get(x, x)

    def copy(expression: Tensor) -> Tensor:
        for node in list(toposort([expression], blockers=[*random, *copies])):
            inputs = [of(x) for x in node.inputs]
            if node.outputs[0] not in copies:
                twin = node.clone_with_new_inputs(inputs, strict=False)
                copies.update(zip(node.outputs, twin.outputs, strict=True))
        return of(expression)

    return copy


def with_inputs(rv: Tensor, copy: Copy) -> Tensor:
    """The same distribution, on copies of its inputs."""
    node = rv.owner.clone_with_new_inputs([copy(x) for x in rv.owner.inputs], strict=False)
    return node.outputs[rv.index]


def parameters_of(rv: Tensor) -> list[Tensor]:
    return list(rv.owner.op.dist_params(rv.owner))


def _logp(rv: Tensor, value: Tensor) -> Tensor:
    """PyMC's; for counts, in the arrangement that passes over empty cells."""
    if isinstance(rv.owner.op, pm.Multinomial):
        p = parameters_of(rv)[1]
        return check_parameters(multinomial_logp(value, p), p >= 0, abs(p.sum(-1) - 1) < 1e-5)
    if isinstance(rv.owner.op, pm.DirichletMultinomial):
        alpha = parameters_of(rv)[1]
        return check_parameters(dirichlet_multinomial_logp(value, alpha, alpha.sum(-1)), alpha > 0)
    return pm.logp(rv, value)


def _named(model: pm.Model) -> list[Tensor]:
    """The free variables and the deterministics, in the order of their making."""
    wanted = {*model.free_RVs, *model.deterministics}
    return [variable for variable in model.named_vars.values() if variable in wanted]


def _dims(model: pm.Model) -> dict[str, list[str | None]]:
    return {v.name: list(model.named_vars_to_dims.get(v.name, ())) for v in _named(model)}


@pytensor.config.change_flags(floatX="float64", traceback__limit=0)
def log_density(model: pm.Model, portable: bool) -> Graph:
    """From the free variables on the sampler's scale, to the named variables and to the log
    density.

    That has the name "". `transforms` names each free variable's, and `dims` each output's.
    """
    if discrete := [value.name for value in model.discrete_value_vars]:
        raise EngineError(f"cannot sample the discrete variable {discrete[0]}")
    terms = []

    def valued(rv: Tensor, copy: Copy) -> Tensor:
        own, value = with_inputs(rv, copy), copy(model.rvs_to_values[rv])
        if (transform := model.rvs_to_transforms.get(rv)) is not None:
            terms.append(transform.log_jac_det(value, *own.owner.inputs))
            value = transform.backward(value, *own.owner.inputs)
        terms.append(_logp(own, value))
        return rv.type.filter_variable(value) if rv in model.free_RVs else value

    copy = copier(model, valued)
    outputs = {variable.name: copy(variable) for variable in _named(model)}
    for rv in model.observed_RVs:
        copy(rv)
    terms += [copy(potential) for potential in model.potentials]
    outputs[""] = sum(term.sum() for term in terms)
    inputs = {rv.name: model.rvs_to_values[rv] for rv in model.free_RVs}
    transforms = {
        rv.name: getattr(model.rvs_to_transforms[rv], "name", "") for rv in model.free_RVs
    }
    return export(inputs, outputs, portable) | {"transforms": transforms, "dims": _dims(model)}


@pytensor.config.change_flags(floatX="float64", traceback__limit=0)
def conditionals(model: pm.Model, portable: bool) -> Graph:
    """From the free variables themselves, to the named variables and each distribution's
    parameters.

    The parameters of x have the names "x/0", "x/1" and so on, and `distributions` has its name. A
    graph that is not portable also has the observed variables, and each log density as "x/logp".
    """
    inputs, outputs = {rv.name: rv.type(rv.name) for rv in model.free_RVs}, {}

    def valued(rv: Tensor, copy: Copy) -> Tensor:
        own = with_inputs(rv, copy)
        value = inputs[rv.name] if rv.name in inputs else copy(model.rvs_to_values[rv])
        outputs.update({f"{rv.name}/{i}": x for i, x in enumerate(parameters_of(own))})
        if not portable:
            outputs[f"{rv.name}/logp"] = _logp(own, value)
        return value

    copy = copier(model, valued)
    for rv in model.free_RVs if portable else model.basic_RVs:
        copy(rv)
    outputs |= {variable.name: copy(variable) for variable in _named(model)}
    distributions = {rv.name: rv.owner.op.name for rv in model.free_RVs}
    return export(inputs, outputs, portable) | {
        "distributions": distributions,
        "dims": _dims(model),
    }


def initial_point(model: pm.Model) -> dict[str, Array]:
    """PyMC's own, on the sampler's scale."""
    values = make_initial_point_expression(
        free_rvs=model.free_RVs,
        rvs_to_transforms=model.rvs_to_transforms,
        initval_strategies=model.rvs_to_initial_values,
        return_transformed=True,
    )
    return dict(zip((rv.name for rv in model.free_RVs), interpreted(values, {}), strict=True))


def reference(model: pm.Model) -> Callable[[Mapping[str, Array]], float]:
    """PyMC's own log density of the free variables on the sampler's scale, to check ours with."""

    @functools.cache
    def graph(stable: bool) -> Any:
        with pytensor.config.change_flags(floatX="float64", traceback__limit=0):
            logp: Any = model.logp()
            return rewrite_graph(logp, include=("stabilize",), clone=False) if stable else logp

    def at(point: Mapping[str, Array]) -> float:
        given = {model.rvs_to_values[model[name]]: np.asarray(x) for name, x in point.items()}
        value = float(interpreted([graph(stable=False)], given)[0])
        # As it is written, the graph may underflow where PyMC's compiled one would not.
        return value if np.isfinite(value) else float(interpreted([graph(stable=True)], given)[0])

    graph(stable=False)  # now, while the machine may still be compiling
    return at
