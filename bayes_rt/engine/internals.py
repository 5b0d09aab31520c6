"""All that the fast engine takes from the private parts of Numba and nutpie.

`pyproject.toml` bounds both to the versions that this is tested with. Should these parts move, the
fit runs on the `pymc` engine and says so.

Numba's public `cfunc(cache=True)` takes half a second longer in every process than linking the
object code here. nutpie's public entry for a Python function holds the interpreter lock at every
step, so chains could not run at once.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

from bayes_rt.data.arrays import Array
from bayes_rt.engine.sampler import EngineError


@dataclasses.dataclass(frozen=True)
class Linked:
    """A C function in this process."""

    address: int
    owner: Any  # of its memory


def object_code(cfunc: Any) -> tuple[str, bytes]:
    """A Numba `cfunc` as its symbol and an object file."""
    library = cfunc._library
    if library.has_dynamic_globals:
        raise EngineError("was compiled to code that is tied to one process")
    return cfunc.native_name, library.codegen._tm.emit_object(library._final_module)


def link(symbol: str, code: bytes) -> Linked:
    """Load object code against Numba's runtime."""
    from llvmlite import binding
    from numba.core.registry import cpu_target
    from numba.core.runtime import rtsys

    rtsys.initialize(cpu_target.target_context)
    for function in rtsys.library.get_defined_functions():
        if address := rtsys.library.get_pointer_to_function(function.name):
            binding.add_symbol(function.name, address)
    # Each object has a compiler of its own, since names made in two processes may clash.
    target = binding.Target.from_default_triple().create_target_machine(jit=True)
    compiler = binding.create_mcjit_compiler(binding.parse_assembly(""), target)
    compiler.add_object_file(binding.ObjectFileRef.from_data(code))
    compiler.finalize_object()
    return Linked(compiler.get_function_address(symbol), compiler)


def nutpie_model(
    logp: Linked, copy: Linked, table: Array, size: int, start: Callable[[int], Array]
) -> Any:
    """What `nutpie.sample` takes, for one vector `x`. `logp` is called with `table`."""
    from nutpie.compile_pymc import CompiledPyMCModel

    fields: dict[str, Any] = dict.fromkeys(f.name for f in dataclasses.fields(CompiledPyMCModel))
    fields |= {
        "dims": {},
        "compiled_logp_func": logp,
        "compiled_expand_func": copy,
        "initial_point_func": start,
        "user_data": table,
        "n_expanded": size,
        "shape_info": (["x"], [slice(0, size)], [(size,)]),
        "_n_dim": size,
        "_shapes": {"x": (size,)},
        "_coords": {},
    }
    return CompiledPyMCModel(**fields)


def nutpie_batches(running: Any) -> tuple[Any, Any]:
    """Wait for a sampler. Its draws and its statistics, as one Arrow batch for each chain."""
    return running.wait().get_arrow_trace()
