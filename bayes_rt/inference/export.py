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
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import toposort
from pytensor.tensor.subtensor import indices_from_subtensor

from bayes_rt.inference.backend import Inputs, Tensor
from bayes_rt.inference.graph import GraphBuilder, build
from bayes_rt.inference.priors import Parameter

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


def export(
    define: Callable[[GraphBuilder], Tensor], inputs: Inputs, table: Mapping[str, Parameter]
) -> dict[str, Any]:
    """The model's free values, data, nodes and outputs. Values are known by number."""
    with pytensor.config.change_flags(floatX="float64"):
        model, builder = build(define, inputs, table)
        reported = model.replace_rvs_by_values([value for value, _ in builder.reported.values()])
        # This merges what the log density and the reported values share.
        outputs: Any = rewrite_graph(
            [_log_density(model), *reported], include=("merge",), clone=True
        )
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
    return {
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


def _log_density(model: pm.Model) -> Tensor:
    """`model.logp()`, with the terms that need no transform left as they were written. PyMC would
    rewrite their inputs, which could then not be shared with the likelihood."""
    plain = [rv for rv in model.free_RVs if model.rvs_to_transforms[rv] is None]
    rest = [rv for rv in model.free_RVs if model.rvs_to_transforms[rv] is not None]
    terms = [pm.logp(rv, model.rvs_to_values[rv]).sum() for rv in plain]
    return sum(model.replace_rvs_by_values(terms), model.logp([*rest, *model.potentials]))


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
    if name in ("AdvancedSubtensor", "AdvancedSubtensor1") and node.inputs[0].ndim == 1:
        return "Take", None
    if name in ("Shape", "Reshape", "MakeVector", "Alloc"):
        return name, None
    raise NotImplementedError(f"The tape has no {name} operation. Add it in export.py and tape.py.")
