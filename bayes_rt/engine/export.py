"""A PyTensor graph as plain data, node by node, for `translation`.

Compiling a large model with PyTensor takes a minute or two, and a tape runs it without that. A
*portable* graph is JSON that serves any data: it knows shared variables only by name. It can be
kept on disk, so later runs need not import PyMC. Any other graph holds its data, and each node's
Python code, by which an operation that the tape lacks can still be applied to data.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Constant
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import toposort
from pytensor.tensor import add
from pytensor.tensor.elemwise import Elemwise

from bayes_rt.engine.functions import KERNELS, Tensor
from bayes_rt.engine.operations import Kernel
from bayes_rt.engine.translation import Graph

_CHANGE_NOTHING = {
    "CheckAndRaise",
    "Assert",
    "SpecifyShape",
    "ViewOp",
    "TypeCastingOp",
    "DeepCopyOp",
    "ScalarFromTensor",
    "TensorFromScalar",
    "ZeroGrad",
    "DisconnectedGrad",
}
_ALONG_AXES = {"Sum", "Prod", "All", "Any", "Max", "Min", "LogSumExp", "LogSoftmax", "Softmax"}


def export(inputs: Mapping[str, Tensor], outputs: Mapping[str, Tensor], portable: bool) -> Graph:
    """Values are known by number. A node is its name, setting, arguments, results and code.

    A portable graph leaves out PyMC's checks of parameters, so its transforms must keep every value
    in range. Any other is first given PyTensor's rewrites for numerical stability.
    """
    rewrites = ("merge",) if portable else ("merge", "stabilize")
    simplified: Any = rewrite_graph(list(outputs.values()), include=rewrites, clone=False)
    graph: Graph = {"constants": [], "data": [], "nodes": []}
    fresh = itertools.count()
    graph["inputs"] = {name: next(fresh) for name in inputs}

    def write(ends: Sequence[Tensor], numbers: dict[Tensor, int]) -> list[int]:
        """The numbers of these values, given those of some that they depend on."""

        def number(value: Tensor) -> int:
            if value not in numbers:
                numbers[value] = n = next(fresh)
                if value.owner is None and portable and not isinstance(value, Constant):
                    graph["data"].append([value.name, n])
                elif value.owner is None:
                    data = np.asarray(_leaf(value))
                    graph["constants"].append(
                        [n, data.tolist() if portable else data, data.dtype.str]
                    )
            return numbers[value]

        for node in toposort(ends):
            (name, setting), arguments = _describe(node), [*map(number, node.inputs)]
            if name in _CHANGE_NOTHING or (portable and name == "CheckParameterValue"):
                numbers[node.outputs[0]] = arguments[0]
            elif isinstance(node.op, OpFromGraph) and name not in {"LogAddExp", *_ALONG_AXES}:
                given = dict(zip(node.op.inner_inputs, arguments, strict=True))
                numbers.update(zip(node.outputs, write(node.op.inner_outputs, given), strict=True))
            else:
                results = node.outputs[:1] if name == "Kernel" else node.outputs
                code = None if portable else functools.partial(_performed, node)
                graph["nodes"].append([name, setting, arguments, [*map(number, results)], code])
        return [*map(number, ends)]

    ends = write(simplified, dict(zip(inputs.values(), graph["inputs"].values(), strict=True)))
    return graph | {"outputs": dict(zip(outputs, ends, strict=True))}


def _leaf(value: Tensor) -> Any:
    return value.data if isinstance(value, Constant) else value.get_value()


def _describe(node: Any) -> tuple[str, Any]:
    op = getattr(node.op, "core_op", node.op)  # a Blockwise is its core, over leading axes
    name = type(op).__name__
    if op is not node.op and name not in ("Dot", "Cholesky", "SolveTriangular"):
        return f"batched {name}", None
    if name == "Elemwise":
        scalar = type(op.scalar_op).__name__.removeprefix("Scalar")
        function = getattr(op.scalar_op, "nfunc_spec", None)
        return name, [scalar, function and function[0], node.outputs[0].dtype]
    if name == "Kernel":
        return name, op.function
    if name == "DimShuffle":
        return name, list(op.new_order)
    if name in _ALONG_AXES or name == "Join":
        return name, getattr(op, "axis", None)
    if name == "CumOp":
        return name, [op.mode, op.axis]
    if name == "Shape_i":
        return "Shape", op.i
    if name == "Cholesky":
        return name, op.lower
    if name == "SolveTriangular" and not op.unit_diagonal:
        return name, [op.lower, op.b_ndim == 1]
    if "Subtensor" in name:
        pattern = _index_pattern(op, len(node.inputs) - 1 - ("Inc" in name))
        if "Inc" in name:
            return "IncSubtensor", [pattern, op.set_instead_of_inc]
        return "Subtensor", pattern
    return name, None


def _index_pattern(op: Any, size: int) -> list[Any]:
    """Each index as its place among the node's `size` index inputs; a slice has three of them."""
    places = itertools.count()

    def place(part: Any) -> Any:
        if isinstance(part, slice):
            return [place(end) for end in (part.start, part.stop, part.step)]
        return None if part is None else next(places)

    return [place(part) for part in getattr(op, "idx_list", None) or range(size)]


def interpreted(outputs: Sequence[Tensor], given: Mapping[Tensor, Any]) -> list[Any]:
    """The outputs' values, by each operation's own Python code. Nothing is compiled."""
    values = dict(given)

    def value(x: Any) -> Any:
        return values[x] if x in values else _leaf(x)

    with np.errstate(all="ignore"):
        for node in toposort(outputs, blockers=list(given)):
            found = _performed(node, [value(x) for x in node.inputs])
            values.update(zip(node.outputs, found, strict=False))
    return [value(output) for output in outputs]


def _performed(node: Any, arguments: list[Any]) -> list[Any]:
    op = node.op
    if isinstance(op, Kernel):  # by SciPy, which makes this a check on the kernels too
        return [KERNELS[op.function](*arguments)]
    if op == add:  # whose `perform` takes at most 31 terms
        return [np.asarray(sum(arguments))]
    if isinstance(op, Elemwise) and node.outputs[0].dtype.startswith("float"):
        # NumPy's reciprocal of the whole number 2 is 0, where PyTensor's compiled code gives 0.5.
        arguments = [np.asarray(x, float) for x in arguments]
    if isinstance(op, OpFromGraph):
        return interpreted(op.inner_outputs, dict(zip(op.inner_inputs, arguments, strict=True)))
    if type(op).__name__ == "CheckParameterValue":
        return [arguments[0] if all(arguments[1:]) else np.full(np.shape(arguments[0]), -np.inf)]
    cells: list[list[Any]] = [[None] for _ in node.outputs]
    op.perform(node, arguments, cells)
    return [cell[0] for cell in cells]
