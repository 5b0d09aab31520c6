"""The part of a tape that leads to some outputs, laid out for `machine`.

A statement gives the probability of every cell, but most cells hold no count. Only the elements
that an output depends on are kept, so the plain statement runs as fast as a sparse one.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.engine.tape import Instruction, Tape


class Program:
    """Memory holds the free values, then each instruction's results, then the constants.

    `table` is what the machine is handed. With `gradient` it returns the one output and its
    gradient, and otherwise all the outputs. `threads` calls may run at once.
    """

    def __init__(self, tape: Tape, outputs: Array, threads: int, *, gradient: bool) -> None:
        used = np.zeros(tape.end + len(tape.constants), dtype=bool)
        used[: tape.size] = used[outputs] = True
        steps = [_needed(step, used) for step in reversed(tape.instructions)][::-1]
        steps = [step for step in steps if len(step.operands)]
        address = (np.cumsum(used) - 1).astype(np.uint32)  # constants count back from the end
        constants = tape.constants[::-1][used[tape.end :]]
        operands = address[np.concatenate([step.operands.ravel() for step in steps])]
        series = [np.zeros((0, 0)) if step.series is None else step.series for step in steps]
        rows, first_operand, first_term = [], 0, 0
        for step, terms in zip(steps, series, strict=True):
            shape, start = step.operands.shape, address[step.start]
            rows.append([step.code, *shape, start, first_operand, first_term, len(terms)])
            first_operand, first_term = first_operand + step.operands.size, first_term + terms.size
        instructions, wanted = np.array(rows, dtype=np.int64), address[outputs]
        coefficients = np.concatenate([terms.ravel() for terms in series])
        workspaces = np.zeros((threads, 8 + used.sum() + len(operands)))
        self.work = len(operands)
        self._owned = instructions, operands, constants, coefficients, wanted, workspaces
        self.table = np.array(  # in the order that `machine` reads
            [
                *(instructions.ctypes.data, len(instructions)),
                operands.ctypes.data,
                *(constants.ctypes.data, len(constants)),
                len(operands),
                coefficients.ctypes.data,
                wanted.ctypes.data,
                used[: tape.end].sum(),  # the first constant's address
                wanted[0],
                0 if gradient else len(wanted),
                *(workspaces.ctypes.data, workspaces.shape[1], threads),
            ],
            dtype=np.int64,
        )


def _needed(step: Instruction, used: Array) -> Instruction:
    """`step` with only the results that are used. Marks their operands as used."""
    results, count = used[step.start : step.start + len(step.operands)], -1
    while count < (count := results.sum()):  # a cumulative sum uses its own results
        operands = step.operands[results]
        used[operands] = True
    return replace(
        step,
        start=step.start + int(results.argmax()) if count else 0,
        operands=operands,
        series=None if step.series is None else step.series[:, results],
    )
