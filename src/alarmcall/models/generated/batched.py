"""Expressions at many points at once: by numpy at first, and as machine code once that pays.

numpy spends about a microsecond on each operation, however few the points, and continuation makes
thousands of calls with a dozen points each. Only plain arithmetic is ever compiled. It gives the
same bits either way, so a result does not depend on when the switch was made.
"""

import ctypes
import math
import sys
import time
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from alarmcall.models.generated.codegen import numpy_function
from alarmcall.models.language.functions import Choose

# Loading LLVM takes about the first time, and compiling the second. Less work is left to numpy.
_LOADING_SECONDS, _COMPILING_SECONDS = 0.06, 0.02

# for (i = 0; i < number; i++)
#     function(block + points + i·width, block + width, block + results + i·count)
_LOOP = """
define void @each(i64 %function, i64 %number, double* %block, i64 %points, i64 %width,
                  i64 %results, i64 %count) {
start:
  %callee = inttoptr i64 %function to void (double*, double*, double*)*
  %constants = getelementptr double, double* %block, i64 %width
  br label %test
test:
  %i = phi i64 [0, %start], [%next, %body]
  %in = phi i64 [%points, %start], [%next_in, %body]
  %out = phi i64 [%results, %start], [%next_out, %body]
  %more = icmp slt i64 %i, %number
  br i1 %more, label %body, label %end
body:
  %point = getelementptr double, double* %block, i64 %in
  %result = getelementptr double, double* %block, i64 %out
  call void %callee(double* %point, double* %constants, double* %result)
  %next = add i64 %i, 1
  %next_in = add i64 %in, %width
  %next_out = add i64 %out, %count
  br label %test
end:
  ret void
}
"""


class Batched:
    """Expressions of some symbols, of which only the first ``width`` differ from point to point."""

    def __init__(self, expressions: tuple[Any, ...], symbols: tuple[Any, ...], width: int) -> None:
        self._expressions, self._symbols, self._width = expressions, symbols, width
        self._numpy = numpy_function(expressions, symbols)
        self._native: Any = None
        self._seconds = 0.0

    def __call__(self, values: np.ndarray, unknowns: np.ndarray, z: np.ndarray) -> np.ndarray:
        """Take the symbols ``unknowns`` from the last axis of z, and the others from ``values``."""
        if self._native is not None:
            return self._compiled(values, unknowns, z)
        began = time.thread_time()
        arguments = list(values)
        # The first is an array in any case, so that the results have a row for each point.
        arguments[0] = np.full(z.shape[:-1], arguments[0])
        for position, index in enumerate(unknowns):
            arguments[index] = np.array(z[..., position])
        results = np.ascontiguousarray(self._numpy(*arguments))
        self._seconds += time.thread_time() - began
        if self._seconds > _COMPILING_SECONDS + _LOADING_SECONDS * ("llvmlite" not in sys.modules):
            self._seconds = -np.inf
            self._compile()
        return results

    def _compile(self) -> None:
        if all(map(_is_arithmetic, self._expressions)):
            from alarmcall.models.generated.native import native_functions

            moving, fixed = self._symbols[: self._width], self._symbols[self._width :]
            (function,) = native_functions([self._expressions], moving, fixed)
            self._address = ctypes.cast(function, ctypes.c_void_p).value  # type: ignore[arg-type]
            self._native = function

    def _compiled(self, values: np.ndarray, unknowns: np.ndarray, z: np.ndarray) -> np.ndarray:
        width, count = self._width, len(self._expressions)
        shape, number = z.shape[:-1], math.prod(z.shape[:-1])
        # One block holds the values, the points and the results, since an address is slow to get.
        first, second = len(values), len(values) + number * width
        block = np.empty(second + number * count)
        block[:first] = values
        points = block[first:second].reshape(*shape, width)
        points[...] = values[:width]
        points[..., unknowns] = z
        address = ctypes.addressof(ctypes.c_char.from_buffer(block))  # type: ignore[arg-type]
        _loop()(self._address, number, address, first, width, second, count)
        return block[second:].reshape(*shape, count)


batched = lru_cache(maxsize=256)(Batched)


@lru_cache(maxsize=100_000)
def _is_arithmetic(node: Any) -> bool:
    """Whether IEEE 754 fixes every bit of an expression. It does not for exp, log or pow."""
    if node.is_Pow:
        whole = node.exp.is_Integer and abs(node.exp) <= 4
        return bool(whole or node.exp == sp.S.Half) and _is_arithmetic(node.base)
    exact = node.is_Atom or node.is_Add or node.is_Mul or isinstance(node, Choose | sp.Abs)
    return exact and all(map(_is_arithmetic, node.args))


@cache
def _loop() -> Callable[..., None]:
    import llvmlite.binding as llvm

    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(_LOOP), machine)
    engine.finalize_object()
    loop: Any = ctypes.CFUNCTYPE(None, *[ctypes.c_size_t] * 7)(engine.get_function_address("each"))
    # The code lives only as long as its engine.
    loop.engine = engine
    return loop
