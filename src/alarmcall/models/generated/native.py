"""Machine code for a model's expressions, from the LLVM that comes with numba.

This takes milliseconds and no C compiler, so the integrator is compiled once for all models.
"""

import ctypes
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import llvmlite.binding as llvm
import sympy as sp
from llvmlite import ir

from alarmcall.errors import ComputationError
from alarmcall.models.language.functions import Choose, SechSquared, XOverExpm1

#: ``function(states, constants, results)``, each the address of an array of doubles.
NativeFunction = Callable[[int, int, int], None]

_PROTOTYPE = ctypes.CFUNCTYPE(None, ctypes.c_size_t, ctypes.c_size_t, ctypes.c_size_t)
_DOUBLE = ir.DoubleType()
# LLVM would link any other name to a null pointer.
_IN_C_LIBRARY = {
    *("exp", "log", "expm1", "log1p", "erf", "sin", "cos", "tan"),
    *("asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh"),
}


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
    places = {
        node: (array, index)
        for array, nodes in enumerate((states, constants))
        for index, node in enumerate(nodes)
    }

    def address(array: int, index: int) -> Any:
        return code.gep(function.args[array], [ir.Constant(ir.IntType(32), index)])

    def call(library_name: str, *arguments: Any) -> Any:
        if library_name not in module.globals:
            ir.Function(module, ir.FunctionType(_DOUBLE, [_DOUBLE] * len(arguments)), library_name)
        return code.call(module.globals[library_name], arguments)

    def fold(operation: Any, parts: Sequence[Any]) -> Any:
        total = value(parts[0])
        for part in parts[1:]:
            total = operation(total, value(part))
        return total

    @cache
    def value(node: Any) -> Any:
        if node in places:
            return code.load(address(*places[node]))
        if node.is_Number or node.is_NumberSymbol:
            return ir.Constant(_DOUBLE, float(node))
        if node.is_Add or node.is_Mul:
            return fold(code.fadd if node.is_Add else code.fmul, node.args)
        if node.is_Pow:
            base, exponent = node.args
            if exponent.is_Integer and exponent < 0:
                return code.fdiv(value(sp.S.One), value(sp.Pow(base, -exponent)))
            if exponent.is_Integer and exponent <= 4:
                return fold(code.fmul, [base] * int(exponent))
            if exponent == sp.S.Half:
                return call("llvm.sqrt.f64", value(base))
            return call("pow", value(base), value(exponent))
        if isinstance(node, Choose):
            test, above, otherwise = map(value, node.args)
            return code.select(code.fcmp_ordered(">", test, value(sp.S.Zero)), above, otherwise)
        if isinstance(node, XOverExpm1):
            return x_over_expm1(*node.args)
        if isinstance(node, sp.Abs):
            return call("llvm.fabs.f64", value(node.args[0]))
        if isinstance(node, SechSquared):
            return call("pow", call("cosh", value(node.args[0])), value(sp.S(-2)))
        if type(node).__name__ not in _IN_C_LIBRARY:
            raise ComputationError(f"The function {type(node).__name__} cannot be integrated.")
        return call(type(node).__name__, *map(value, node.args))

    def x_over_expm1(argument: Any, order: Any) -> Any:
        x, one = value(argument), value(sp.S.One)
        if order == 0:
            is_zero = code.fcmp_ordered("==", x, value(sp.S.Zero))
            return code.select(is_zero, one, code.fdiv(x, call("expm1", x)))
        # A Jacobian needs the first derivative: f' = f (1 − x − f)/x, or its series near zero.
        f = value(XOverExpm1(argument, 0))
        far = code.fdiv(code.fmul(f, code.fsub(code.fsub(one, x), f)), x)
        near = code.fsub(code.fdiv(x, value(sp.S(6))), value(sp.S.Half))
        is_near = code.fcmp_ordered("<", call("llvm.fabs.f64", x), value(sp.Float(1e-3)))
        return code.select(is_near, near, far)

    for index, result in enumerate([value(expression) for expression in expressions]):
        code.store(result, address(2, index))
    code.ret_void()
