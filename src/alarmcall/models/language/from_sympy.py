"""Writing a caller's SymPy expression in the model language, so that it can be saved and read."""

from typing import Any

import sympy as sp
from sympy.printing.str import StrPrinter

from alarmcall.errors import InputError, finite_number, shorten
from alarmcall.models.language.functions import FUNCTIONS, Choose, XOverExpm1
from alarmcall.models.language.grammar import NAME

_RENAMED = {"Abs": "abs", "Max": "max", "Min": "min"}
_JOINS = {sp.And: " & ", sp.Or: " | "}


def as_text(value: Any, where: str) -> str:
    """Return the text of an expression that is given as text, a number or SymPy."""
    if isinstance(value, str):
        return value
    if isinstance(value, sp.Basic):
        try:
            return str(_Writer({"order": "none"}).doprint(value)).replace("**", "^")
        except RecursionError:
            raise InputError(f"In {where}: the expression is nested too deeply.") from None
        except InputError as error:
            raise InputError(f"In {where}: {error}") from None
    if isinstance(value, int | float) and not isinstance(value, bool):
        return repr(finite_number(value, where[0].upper() + where[1:]))
    raise InputError(f"In {where}: expected an expression in quotes, not {shorten(repr(value))}.")


class _Writer(StrPrinter):
    """Leaves arithmetic and its brackets to SymPy, and writes everything else itself."""

    def _print(self, node: Any, **options: Any) -> str:
        write = self._print
        if isinstance(node, int | sp.Rational | sp.Add | sp.Mul | sp.Pow):
            return str(super()._print(node, **options))
        if node.is_Symbol and NAME.fullmatch(node.name):
            return str(node.name)
        if node.is_Float or node.is_NumberSymbol:
            return repr(float(node))
        if node is sp.true:
            return "1"
        if isinstance(node, XOverExpm1) and node.args[1] == 0:
            return f"x_over_expm1({write(node.args[0])})"
        if isinstance(node, Choose):
            return "ifelse({} > 0, {}, {})".format(*map(write, node.args))
        if isinstance(node, sp.Heaviside):
            return "ifelse({0} == 0, {1}, heav({0}))".format(*map(write, node.args))
        if isinstance(node, sp.Piecewise) and node.args[-1].cond is sp.true:
            text = write(node.args[-1].expr)
            for value, condition in reversed(node.args[:-1]):
                text = f"ifelse({write(condition)}, {write(value)}, {text})"
            return text
        if join := f" {node.rel_op} " if node.is_Relational else _JOINS.get(type(node)):
            return f"({join.join(map(write, node.args))})"
        name = _RENAMED.get(type(node).__name__, type(node).__name__)
        if name not in FUNCTIONS:
            raise InputError(f"the model language has no {shorten(str(node))}.")
        return f"{name}({', '.join(map(write, node.args))})"
