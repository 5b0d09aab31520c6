"""A `pm.Model`'s log density as plain data: PyMC's own graph, node by node, for any size of data.

Compiling such a graph with PyTensor takes a minute or two. `tape` runs it without that, and the
plain form can be kept on disk, so later runs need not import PyMC.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pymc.logprob import transformed_conditional_logp
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor import add
from pytensor.tensor.subtensor import indices_from_subtensor

from bayes_rt.data.arrays import Array
from bayes_rt.engine.backend import NUMPY, Tensor
from bayes_rt.engine.graph import build
from bayes_rt.engine.operations import Kernel
from bayes_rt.engine.sampler import EngineError
from bayes_rt.engine.statement import Problem

Reference = Callable[[Mapping[str, Array]], float]

_UNCHANGED = {
    "CheckParameterValue",  # the transforms keep every value in range
    "CheckAndRaise",
    "Assert",
    "SpecifyShape",
    "ViewOp",
    "TypeCastingOp",
    "DeepCopyOp",
    "ScalarFromTensor",
    "TensorFromScalar",
}
BY_SCIPY: dict[str, Any] = vars(NUMPY) | {
    "normal_interval": lambda low, high: NUMPY.normal_cells(np.c_[high, low])[:, 0],
    "t_interval": lambda low, high, df: NUMPY.t_cells(np.c_[high, low], df)[:, 0],
}


def export(problem: Problem) -> tuple[dict[str, Any], Reference]:
    """The graph, and PyMC's own log density of the free values, to check it with.

    The graph lists free values, data, nodes and outputs. Values are known by number.
    """
    with pytensor.config.change_flags(floatX="float64", traceback__limit=0):
        model, builder, likelihood = build(problem, any_data=True)
        reported = [value for value, _ in builder.reported.values()]
        likelihood, *reported = model.replace_rvs_by_values([likelihood, *reported])
        # This merges what the log density and the reported values share.
        outputs: Any = rewrite_graph(
            [_log_prior(model) + likelihood, *reported], include=("merge",), clone=True
        )
        own = model.logp()
    numbers: dict[Variable, int] = {}
    leaves: list[list[Any]] = []

    def number(value: Variable) -> int:
        if value not in numbers:
            numbers[value] = len(numbers)
            if isinstance(value, Constant):
                data = value.data
                leaves.append(
                    [numbers[value], None, None if data is None else np.asarray(data).tolist()]
                )
            elif value.owner is None:
                leaves.append([numbers[value], value.name, None])
        return numbers[value]

    nodes = []
    for node in toposort(outputs):
        name, setting = _describe(node, number)
        nodes.append([name, setting, [number(x) for x in node.inputs], number(node.outputs[0])])
    dims = model.named_vars_to_dims
    graph = {
        "free": [
            [rv.name, model.rvs_to_values[rv].name, dims.get(rv.name) or []]
            for rv in model.free_RVs
        ],
        "nodes": nodes,
        "logp": number(outputs[0]),
        "reported": [
            [name, axes, number(value)]
            for (name, (_, axes)), value in zip(builder.reported.items(), outputs[1:], strict=True)
        ],
        "leaves": leaves,
    }
    return graph, lambda point: _evaluated(
        own, {model.rvs_to_values[model[n]]: x for n, x in point.items()}
    )


def _log_prior(model: pm.Model) -> Tensor:
    """The free variables' `logp`. Terms that need no transform are left as they were written: PyMC
    would rewrite their inputs, which could then not be shared with the likelihood."""
    plain = [rv for rv in model.free_RVs if model.rvs_to_transforms[rv] is None]
    rest = [rv for rv in model.free_RVs if model.rvs_to_transforms[rv] is not None]
    terms = [pm.logp(rv, model.rvs_to_values[rv]).sum() for rv in plain]
    needed = {*ancestors(rest)}  # `model.logp(rest)` would work through the whole model
    transformed = transformed_conditional_logp(
        rest,
        rvs_to_values={rv: model.rvs_to_values[rv] for rv in model.free_RVs if rv in needed},
        rvs_to_transforms={rv: model.rvs_to_transforms[rv] for rv in rest},
    )
    return sum([*model.replace_rvs_by_values(terms), *(term.sum() for term in transformed)])


def _evaluated(output: Tensor, values: dict[Variable, Any]) -> float:
    """By each operation's own Python code, with SciPy for the kernels. Nothing is compiled."""

    def value(x: Any) -> Any:
        if x in values:
            return values[x]
        return x.data if isinstance(x, Constant) else x.get_value()

    with np.errstate(all="ignore"):
        for node in toposort([output]):
            arguments = [value(x) for x in node.inputs]
            cells: list[list[Any]] = [[None] for _ in node.outputs]
            if isinstance(node.op, Kernel):
                cells[0][0] = BY_SCIPY[node.op.function](*arguments)
            elif node.op == add:  # whose `perform` takes at most 31 terms
                cells[0][0] = np.asarray(sum(arguments))
            else:
                node.op.perform(node, arguments, cells)
            values.update(zip(node.outputs, (cell[0] for cell in cells), strict=True))
    return float(values[output])


def _describe(node: Any, number: Callable[[Variable], int]) -> tuple[str, Any]:
    op, name = node.op, type(node.op).__name__
    if name in _UNCHANGED:
        return "Same", None
    if name == "Elemwise":
        return name, type(op.scalar_op).__name__
    if name == "Kernel":
        return name, op.function
    if name == "DimShuffle":
        return name, list(op.new_order)
    if name in ("Sum", "Max", "Min", "Prod", "All", "Any", "CumOp"):
        return name, op.axis
    if name == "Shape_i":
        return "Shape", op.i
    if name == "Join":
        return name, getattr(op, "axis", None)
    if name == "Subtensor":

        def plain(index: Any) -> Any:
            if isinstance(index, slice):
                return [plain(part) for part in (index.start, index.stop, index.step)]
            return None if index is None else number(index)

        return name, [
            plain(index) for index in indices_from_subtensor(node.inputs[1:], op.idx_list)
        ]
    if name in ("AdvancedSubtensor", "AdvancedSubtensor1") and len(node.inputs) == 2:
        return "Take", None
    if name in ("Shape", "Reshape", "MakeVector", "Alloc"):
        return name, None
    raise EngineError(f"has no {name} operation")
