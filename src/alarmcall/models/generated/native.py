"""Machine code for a model's expressions, from the LLVM that comes with numba.

This takes milliseconds and no C compiler, so the integrator is compiled once for all models.
"""

import ctypes
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir

from alarmcall.models.generated.operations import spell_out

#: ``function(states, constants, results)``, each the address of an array of doubles.
NativeFunction = Callable[[int, int, int], None]

_PROTOTYPE = ctypes.CFUNCTYPE(None, ctypes.c_size_t, ctypes.c_size_t, ctypes.c_size_t)
_DOUBLE = ir.DoubleType()
_INTRINSICS = {"sqrt": "llvm.sqrt.f64", "fabs": "llvm.fabs.f64"}


def native_functions(
    groups: Sequence[Sequence[Any]], states: Sequence[Any], constants: Sequence[Any]
) -> list[NativeFunction]:
    """Compile one function for each group of expressions.

    ``constants`` may hold whole subexpressions, which are then read and not computed.
    """
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    module = ir.Module()
    for index, expressions in enumerate(groups):
        _define(module, f"evaluate{index}", expressions, states, constants)
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(str(module)), machine)
    engine.finalize_object()
    functions: list[Any] = []
    for index in range(len(groups)):
        functions.append(_PROTOTYPE(engine.get_function_address(f"evaluate{index}")))
        # The code lives only as long as its engine.
        functions[-1].engine = engine
    return functions


def _define(
    module: Any,
    name: str,
    expressions: Sequence[Any],
    states: Sequence[Any],
    constants: Sequence[Any],
) -> None:
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [_DOUBLE.as_pointer()] * 3), name)
    code = ir.IRBuilder(function.append_basic_block())
    arithmetic = {"+": code.fadd, "*": code.fmul, "/": code.fdiv}
    number = partial(ir.Constant, _DOUBLE)

    def address(array: int, index: int) -> Any:
        return code.gep(function.args[array], [ir.Constant(ir.IntType(32), index)])

    def apply(name: str, *operands: Any) -> Any:
        if name in arithmetic:
            return reduce(arithmetic[name], operands)
        if name == "choose":
            return code.select(code.fcmp_ordered(">", operands[0], number(0.0)), *operands[1:])
        if name == "x_over_expm1":
            return x_over_expm1(*operands)
        name = _INTRINSICS.get(name, name)
        if name not in module.globals:
            ir.Function(module, ir.FunctionType(_DOUBLE, [_DOUBLE] * len(operands)), name)
        return code.call(module.globals[name], operands)

    def x_over_expm1(x: Any, order: int) -> Any:
        is_zero = code.fcmp_ordered("==", x, number(0.0))
        f = code.select(is_zero, number(1.0), code.fdiv(x, apply("expm1", x)))
        if order == 0:
            return f
        # A Jacobian needs the first derivative: f' = f (1 − x − f)/x, or its series near zero.
        far = code.fdiv(code.fmul(f, code.fsub(code.fsub(number(1.0), x), f)), x)
        near = code.fsub(code.fdiv(x, number(6.0)), number(0.5))
        return code.select(code.fcmp_ordered("<", apply("fabs", x), number(1e-3)), near, far)

    given = {
        node: code.load(address(array, index))
        for array, nodes in enumerate((states, constants))
        for index, node in enumerate(nodes)
    }
    for index, result in enumerate(spell_out(expressions, given, number, apply)):
        code.store(result, address(2, index))
    code.ret_void()
