"""Machine code for a model's expressions, from the LLVM that comes with numba.

This takes milliseconds and no C compiler, so the integrator is compiled once for all models.
"""

import ctypes
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from math import factorial, log
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir

from alarmcall.models.generated.operations import spell_out

#: ``function(states, constants, results)``, each the address of an array of doubles.
NativeFunction = Callable[[int, int, int], None]

DOUBLE = ir.DoubleType()
#: Two doubles, on which every 64-bit processor computes at once.
PAIR = ir.VectorType(DOUBLE, 2)

_PROTOTYPE = ctypes.CFUNCTYPE(None, ctypes.c_size_t, ctypes.c_size_t, ctypes.c_size_t)
_INDEX = ir.IntType(32)
_INTRINSICS = {"sqrt": "llvm.sqrt.f64", "fabs": "llvm.fabs.f64"}
# Adding this rounds a double to a whole number, which is then in its lowest bits.
_ROUNDER = 1.5 * 2**52
# log 2 in two parts. The first is so short that its whole multiples are exact.
_LOG_2 = (0.6931471803691238, 1.9082149292705877e-10)


def native_functions(
    groups: Sequence[Sequence[Any]], states: Sequence[Any], constants: Sequence[Any]
) -> list[NativeFunction]:
    """Compile one function for each group of expressions.

    ``constants`` may hold whole subexpressions, which are then read and not computed.
    """
    module, names = ir.Module(), [f"evaluate{index}" for index in range(len(groups))]
    for name, expressions in zip(names, groups, strict=True):
        _define(module, name, expressions, states, constants)
    return machine_code(module, names, _PROTOTYPE)


def machine_code(module: Any, names: Sequence[str], prototype: Any) -> list[Any]:
    """Compile a module, and return some of its functions, which have one ctypes prototype."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    # The processor's own instructions change no bit, since nothing is fused or reordered.
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine = target.create_target_machine(features=_features(), jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(str(module)), machine)
    engine.finalize_object()
    functions = [prototype(engine.get_function_address(name)) for name in names]
    for function in functions:
        # The code lives only as long as its engine.
        function.engine = engine
    return functions


def _features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:
        return ""


def element(code: Any, array: Any, index: int) -> Any:
    """The address of an array's element."""
    return code.gep(array, [_INDEX(index)])


def paired(code: Any, first: Any, second: Any) -> Any:
    """Put two doubles side by side."""
    pair = code.insert_element(PAIR(ir.Undefined), first, _INDEX(0))
    return code.insert_element(pair, second, _INDEX(1))


def halves(code: Any, pair: Any) -> list[Any]:
    """Take a pair apart."""
    return [code.extract_element(pair, _INDEX(half)) for half in range(2)]


def twice(value: float) -> Any:
    """A number in both halves of a pair."""
    return PAIR([float(value)] * 2)


def _define(
    module: Any,
    name: str,
    expressions: Sequence[Any],
    states: Sequence[Any],
    constants: Sequence[Any],
) -> None:
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [DOUBLE.as_pointer()] * 3), name)
    code = ir.IRBuilder(function.append_basic_block())
    given = {
        node: code.load(element(code, array, index))
        for array, nodes in zip(function.args, (states, constants), strict=False)
        for index, node in enumerate(nodes)
    }
    for index, result in enumerate(computed(code, expressions, given)):
        code.store(result, element(code, function.args[2], index))
    code.ret_void()


def computed(
    code: Any, expressions: Sequence[Any], given: Mapping[Any, Any], *, in_pairs: bool = False
) -> list[Any]:
    """Add the code for some expressions, from the doubles or the pairs that are ``given``."""
    module, number = code.module, twice if in_pairs else DOUBLE
    arithmetic = {"+": code.fadd, "*": code.fmul, "/": code.fdiv}

    def apply(name: str, *operands: Any) -> Any:
        if name in arithmetic:
            return reduce(arithmetic[name], operands)
        if name == "choose":
            return code.select(code.fcmp_ordered(">", operands[0], number(0.0)), *operands[1:])
        if name == "x_over_expm1":
            return x_over_expm1(*operands)
        if name == "exp" and in_pairs:
            return _exponentials(code, *operands)
        name = _INTRINSICS.get(name, name)
        if name not in module.globals:
            ir.Function(module, ir.FunctionType(DOUBLE, [DOUBLE] * len(operands)), name)
        if not in_pairs:
            return code.call(module.globals[name], operands)
        apart = zip(*(halves(code, each) for each in operands), strict=True)
        return paired(code, *(code.call(module.globals[name], each) for each in apart))

    def x_over_expm1(x: Any, order: int) -> Any:
        is_zero = code.fcmp_ordered("==", x, number(0.0))
        f = code.select(is_zero, number(1.0), code.fdiv(x, apply("expm1", x)))
        if order == 0:
            return f
        # A Jacobian needs the first derivative: f' = f (1 − x − f)/x, or its series near zero.
        far = code.fdiv(code.fmul(f, code.fsub(code.fsub(number(1.0), x), f)), x)
        near = code.fsub(code.fdiv(x, number(6.0)), number(0.5))
        return code.select(code.fcmp_ordered("<", apply("fabs", x), number(1e-3)), near, far)

    return spell_out(expressions, given, number, apply)


def _exponentials(code: Any, x: Any) -> Any:
    """exp of a pair, to about two units in the last place, as 2^k·exp(r) with |r| < 0.35."""
    # Beyond these the result is 0 or infinite anyway. NaN passes both tests.
    for side, limit in (("<", twice(-750)), (">", twice(750))):
        x = code.select(code.fcmp_ordered(side, x, limit), limit, x)
    shifted = code.fadd(code.fmul(x, twice(1 / log(2))), twice(_ROUNDER))
    k = code.fsub(shifted, twice(_ROUNDER))
    r = reduce(code.fsub, [code.fmul(k, twice(part)) for part in _LOG_2], x)
    # Estrin's scheme for Taylor's series, whose products need not wait for one another.
    terms, power = [twice(1 / factorial(n)) for n in range(14)], r
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        odd = terms[-1:] * (len(terms) % 2)
        terms = [code.fadd(low, code.fmul(high, power)) for low, high in pairs] + odd
        power = code.fmul(power, power)
    # 2^k comes in two factors, since it may itself be out of range. Both are built from bits.
    bits = ir.VectorType(ir.IntType(64), 2)
    biased = code.add(code.bitcast(shifted, bits), bits([2 * 1023] * 2))
    half = code.lshr(biased, bits([1, 1]))
    factors = [code.shl(each, bits([52, 52])) for each in (half, code.sub(biased, half))]
    return reduce(code.fmul, [code.bitcast(each, PAIR) for each in factors], terms[0])
