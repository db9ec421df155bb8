"""Writing a caller's SymPy expression in the model language, so that it can be saved and read."""

from typing import Any

import sympy as sp

from alarmcall.errors import InputError, finite_number, shorten
from alarmcall.models.functions import FUNCTIONS, Choose, XOverExpm1
from alarmcall.models.grammar import NAME

_RENAMED = {"Abs": "abs", "Max": "max", "Min": "min"}
_JOINS = {sp.Add: " + ", sp.Mul: "*", sp.Pow: "^", sp.And: " & ", sp.Or: " | "}


def as_text(value: Any, where: str) -> str:
    """Return the text of an expression that is given as text, a number or SymPy."""
    if isinstance(value, str):
        return value
    if isinstance(value, sp.Basic):
        try:
            return _write(value, where)
        except RecursionError:
            raise InputError(f"In {where}: the expression is nested too deeply.") from None
    if isinstance(value, int | float) and not isinstance(value, bool):
        return repr(finite_number(value, where[0].upper() + where[1:]))
    raise InputError(f"In {where}: expected an expression in quotes, not {shorten(repr(value))}.")


def _write(node: Any, where: str) -> str:
    if node.is_Symbol and NAME.fullmatch(node.name):
        return str(node.name)
    if node.is_Rational:
        return str(node) if node.is_Integer and node >= 0 else f"({node})"
    if node.is_Float or node.is_NumberSymbol:
        return f"({float(node)!r})"
    if node is sp.true:
        return "1"
    if isinstance(node, XOverExpm1) and node.args[1] == 0:
        return f"x_over_expm1({_write(node.args[0], where)})"
    if isinstance(node, Choose):
        test, above, otherwise = (_write(part, where) for part in node.args)
        return f"ifelse({test} > 0, {above}, {otherwise})"
    if isinstance(node, sp.Piecewise) and node.args[-1].cond is sp.true:
        text = _write(node.args[-1].expr, where)
        for value, condition in reversed(node.args[:-1]):
            text = f"ifelse({_write(condition, where)}, {_write(value, where)}, {text})"
        return text
    name = _RENAMED.get(type(node).__name__, type(node).__name__)
    join = f" {node.rel_op} " if node.is_Relational else _JOINS.get(type(node))
    if not join and name != "Heaviside" and name not in FUNCTIONS:
        raise InputError(f"In {where}: the model language has no {shorten(str(node))}.")
    parts = [_write(part, where) for part in node.args]
    if name == "Heaviside":
        return f"ifelse({parts[0]} == 0, {parts[1]}, heav({parts[0]}))"
    return f"({join.join(parts)})" if join else f"{name}({', '.join(parts)})"
