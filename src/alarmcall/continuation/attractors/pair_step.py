"""The explicit step of ``steppers``, as machine code for one model and two runners at once.

A census spends its time here. With the number of states known, little goes through memory. A twin
takes the other half of each register, so it costs next to nothing.
"""

import ctypes
from collections.abc import Sequence
from functools import reduce
from itertools import chain
from typing import Any

import numpy as np
from llvmlite import ir

from alarmcall.continuation.attractors.loop import BASE, FLOOR, SLOPE, PairStep
from alarmcall.integration import steppers
from alarmcall.models.generated import native
from alarmcall.models.generated.native import DOUBLE, PAIR, element, halves, paired, twice

_PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_size_t] * 5, ctypes.c_double)
_PLACE = ir.IntType(64)
# For each stage, the weights of the six stages before it, of which the first have none at first.
_WEIGHTS = np.array([np.roll(steppers.DOPRI_A[stage, :6], -stage) for stage in range(1, 7)])


def pair_step(
    rates: Sequence[Any], variables: Sequence[Any], constants: Sequence[Any], is_log: np.ndarray
) -> PairStep:
    """Compile the step for some rates. A logarithm has no floor to be held at."""
    module, size = ir.Module(), len(variables)
    signature = ir.FunctionType(DOUBLE, [*[DOUBLE.as_pointer()] * 5, DOUBLE])
    function = ir.Function(module, signature, "step")
    first, second, values, scales, work, length = function.args
    code = ir.IRBuilder(function.append_basic_block())
    add, subtract, compare = code.fadd, code.fsub, code.fcmp_ordered
    h = paired(code, length, length)

    def shared(address: Any) -> Any:
        value = code.load(address)
        return paired(code, value, value)

    def scale(row: int, i: int) -> Any:
        return shared(element(code, scales, row * size + i))

    def read(row: int, i: int) -> Any:
        return paired(code, *(code.load(element(code, x, row * size + i)) for x in (first, second)))

    def write(pair: Any, row: int, i: int, arrays: tuple[Any, ...] = (first, second)) -> None:
        for half, array in zip(halves(code, pair), arrays, strict=False):
            code.store(half, element(code, array, row * size + i))

    def larger(a: Any, b: Any) -> Any:
        return code.select(compare("<", a, b), b, a)

    def size_of(a: Any) -> Any:
        return larger(a, code.fneg(a))

    def floored(value: Any, i: int) -> Any:
        return value if is_log[i] else larger(value, scale(FLOOR, i))

    def held(rate: Any, i: int) -> Any:
        if is_log[i]:
            return rate
        is_down = compare("<=", start[i], scale(FLOOR, i))
        is_held = code.and_(is_down, compare("<=", read(1, i), twice(0)))
        return code.select(is_held, larger(rate, twice(0)), rate)

    def combined(weights: np.ndarray, i: int) -> Any:
        terms = [code.fmul(twice(w), k[i]) for w, k in zip(weights, stages, strict=False) if w]
        return code.fmul(h, reduce(add, terms))

    start = [read(0, i) for i in range(size)]
    given = {node: shared(element(code, values, i)) for i, node in enumerate(constants)}
    queue = [[twice(0)] * size] * 5 + [[held(read(1, i), i) for i in range(size)]]
    table = ir.GlobalVariable(module, ir.ArrayType(DOUBLE, _WEIGHTS.size), "weights")
    table.initializer, table.linkage = table.value_type(_WEIGHTS.ravel().tolist()), "internal"
    before, loop, after = code.block, function.append_basic_block(), function.append_basic_block()
    code.branch(loop)
    # One pass for each stage. The rates of the last six queue up in registers.
    code.position_at_end(loop)
    place, stages = code.phi(_PLACE), [[code.phi(PAIR) for _ in range(size)] for _ in queue]
    row = code.gep(table, [_PLACE(0), place])
    weights = [code.fmul(h, shared(element(code, row, j))) for j in range(6)]
    new = []
    for i in range(size):
        *older, latest = (code.fmul(w, k[i]) for w, k in zip(weights, stages, strict=True))
        new.append(add(add(start[i], reduce(add, older)), latest))
    given |= {node: floored(new[i], i) for i, node in enumerate(variables)}
    last = native.computed(code, rates, given, in_pairs=True)
    stages.append([held(last[i], i) for i in range(size)])
    onward = code.add(place, _PLACE(6))
    for phi, initial, later in zip(
        chain([place], *stages[:-1]),
        chain([_PLACE(0)], *queue),
        chain([onward], *stages[1:]),
        strict=True,
    ):
        phi.add_incoming(initial, before)
        phi.add_incoming(later, loop)
    code.cbranch(code.icmp_signed("<", onward, _PLACE(_WEIGHTS.size)), loop, after)
    code.position_at_end(after)
    worst = total = twice(0)
    for i in range(size):
        error, change = combined(steppers.DOPRI_ERROR, i), subtract(new[i], start[i])
        unit = add(scale(BASE, i), code.fmul(scale(SLOPE, i), size_of(start[i])))
        worst = larger(worst, code.fdiv(size_of(error), unit))
        total = reduce(add, [error, new[i], last[i], total])
        write(floored(new[i], i), 2, i)
        write(last[i], 3, i)
        bend = subtract(code.fmul(h, stages[0][i]), change)
        interpolant = {
            steppers.STATE: start[i],
            steppers.NEW: new[i],
            steppers.BEND: bend,
            steppers.TWIST: subtract(subtract(change, code.fmul(h, stages[6][i])), bend),
            steppers.WAVE: combined(steppers.DOPRI_WAVE, i),
        }
        for row, pair in interpolant.items():
            write(pair, row, i, (work,))
    worst = code.select(compare("<", size_of(total), twice(np.inf)), worst, twice(np.inf))
    code.ret(larger(*halves(code, worst)))
    (step,) = native.machine_code(module, ["step"], _PROTOTYPE)
    return step  # type: ignore[no-any-return]
