"""Straight-line Python and C from SymPy expressions.

Symbols become ``z0, z1, …`` and numbers are printed from floats, so no text of a user's
reaches the code. A subexpression that occurs many times is computed once.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from alarmcall.models.generated.operations import spell_out
from alarmcall.models.language.functions import (
    FUNCTIONS,
    SERIES,
    SERIES_TERMS,
    W_DERIVATIVES,
    x_over_expm1,
)

# What the generated Python calls.
NUMPY_NAMES: dict[str, Any] = {
    **{name: each.numpy for name, each in FUNCTIONS.items() if each.numpy},
    "fabs": np.fabs,
    "choose": lambda test, above, otherwise: np.where(test > 0, above, otherwise),
    "x_over_expm1": x_over_expm1,
}


def _c_table(name: str, table: np.ndarray) -> str:
    rows = ",\n".join("{" + ", ".join(map(repr, row)) + "}" for row in table.tolist())
    return f"static const double {name}[][{table.shape[1]}] = {{\n{rows}}};\n"


_C_PRELUDE = f"""#include <math.h>
#define choose(test, above, otherwise) ((test) > 0 ? (above) : (otherwise))
{_c_table("series", SERIES)}{_c_table("w_derivatives", W_DERIVATIVES)}
static double polyval(const double *c, int n, double x) {{
    double sum = 0;
    for (int i = 0; i < n; i++) sum = sum * x + c[i];
    return sum;
}}
static double x_over_expm1(double x, int order) {{
    if (isnan(x)) return x;
    double size = fmin(fabs(x), 800);
    if (size < 1) return polyval(series[order], {SERIES_TERMS}, x);
    double w = 1 / expm1(size), far = size * polyval(w_derivatives[order], 6, w);
    if (order) far += order * polyval(w_derivatives[order - 1], 6, w);
    if (x > 0) return far;
    return (order % 2 ? -far : far) - (order == 0 ? x : order == 1);
}}
"""


def _straight_line(
    expressions: Sequence[Any], symbols: Sequence[Any]
) -> tuple[list[tuple[str, str]], list[str]]:
    """Return assignments that read the same in Python and C, and the names of the results."""
    steps: list[tuple[str, str]] = []

    def number(value: float) -> str:
        # Both languages read 1e999 as infinity, to which a derivative can overflow.
        return f"({value!r})".replace("inf", "1e999")

    def apply(name: str, *operands: Any) -> str:
        if name in NUMPY_NAMES:
            code = f"{name}({', '.join(map(str, operands))})"
        else:
            # Python's compiler recurses once for each operand.
            while len(operands) > 100:
                operands = (apply(name, *operands[:100]), *operands[100:])
            code = f" {name} ".join(operands)
        steps.append((f"t{len(steps)}", code))
        return steps[-1][0]

    names = {symbol: f"z{i}" for i, symbol in enumerate(symbols)}
    return steps, spell_out(expressions, names, number, apply)


@lru_cache(maxsize=256)
def python_source(expressions: tuple[Any, ...], symbols: tuple[Any, ...]) -> str:
    """Write ``evaluate(z0, z1, …)``, which returns a tuple and calls only ``NUMPY_NAMES``."""
    steps, results = _straight_line(expressions, symbols)
    lines = [f"def evaluate({', '.join(f'z{i}' for i in range(len(symbols)))}):"]
    lines += [f"    {name} = {code}" for name, code in steps]
    return "\n".join([*lines, f"    return ({''.join(f'{name}, ' for name in results)})\n"])


@lru_cache(maxsize=64)
def c_source(expressions: tuple[Any, ...], symbols: tuple[Any, ...]) -> str:
    """Write ``void evaluate(const double *z, double *out)``."""
    steps, results = _straight_line(expressions, symbols)
    lines = [f"const double z{i} = z[{i}];" for i in range(len(symbols))]
    lines += [f"const double {name} = {code};" for name, code in steps]
    lines += [f"out[{i}] = {name};" for i, name in enumerate(results)]
    body = "\n    ".join(lines)
    return f"{_C_PRELUDE}void evaluate(const double *z, double *out) {{\n    {body}\n}}\n"


@lru_cache(maxsize=256)
def numpy_function(
    expressions: tuple[Any, ...], symbols: tuple[Any, ...]
) -> Callable[..., np.ndarray]:
    """Compile a function of one number or array per symbol.

    The arguments broadcast, and the results lie along a new last axis. Where an expression is
    undefined, its result is NaN or infinite, with no warning.
    """
    namespace = dict(NUMPY_NAMES)
    exec(python_source(expressions, symbols), namespace)
    evaluate = namespace["evaluate"]

    def function(*arguments: Any) -> np.ndarray:
        # Numbers become scalars, with which numpy computes faster than with arrays of no axes.
        values = [np.asarray(each, dtype=float)[()] for each in arguments]
        shape = np.broadcast_shapes(*{each.shape for each in values})
        out = np.empty((len(expressions), *shape))
        with np.errstate(all="ignore"):
            for i, result in enumerate(evaluate(*values)):
                out[i] = result
        return out.transpose(*range(1, out.ndim), 0)

    return function
