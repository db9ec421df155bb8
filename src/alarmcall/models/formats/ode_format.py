"""Reading an XPPAUT ``.ode`` file as a model."""

import math
import re
import sys
import warnings
from collections import defaultdict
from dataclasses import dataclass, field

import sympy as sp

from alarmcall.errors import InputError, reworded, shorten, unknown_name
from alarmcall.models.formats import ode_lines
from alarmcall.models.formats.ode_formulas import Translator, Unsupported
from alarmcall.models.formats.ode_lines import Line
from alarmcall.models.language.expressions import Scope, exact
from alarmcall.models.language.grammar import NAME, NUMBER, plain_signs
from alarmcall.models.model import Model

_NAME = NAME.pattern
# A space and then no '=' makes the first word a keyword: 'p a=1' against 'p = 1'.
_KEYWORD = re.compile(r"([A-Za-z]+)(?:\s++(?![=('/])(.*)|\s+(\([^=]*))?", re.DOTALL)
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE | re.ASCII)
# XPPAUT knows a keyword by its first letters. The first that fits is meant.
_KEYWORDS = (
    *("parameters", "params", "pars", "numbers", "initial", "inits", "auxiliary"),
    *("bdry", "bndry", "boundary", "set", "only", "options", "end"),
)
_REFUSED = {
    "wiener": "noise (wiener)",
    "markov": "a random Markov process (markov)",
    "table": "a table",
    "tabular": "a table",
    "volterra": "an integral equation (volterra)",
    "global": "a discrete event (global)",
    "solve": "an algebraic constraint (solve)",
    "special": "a network of tables (special)",
    "export": "compiled code (export)",
}
_REFUSED_FORMS = (
    (re.compile(r"\bint\s*[{\[]", re.IGNORECASE), "an integral equation (int)"),
    (re.compile(r"^0\s*="), "an algebraic constraint (0=)"),
    (re.compile(rf"^{_NAME}\s*\(\s*[tT]\s*\+\s*1\s*\)\s*="), "a map, x(t+1)"),
    (re.compile(r"^@.*\bmeth(od)?\s*=\s*(d|0\b)", re.IGNORECASE), "a map (meth=discrete)"),
)
_LEFT_SIDES = (
    ("equations", re.compile(rf"({_NAME})'()")),
    ("equations", re.compile(rf"[dD]({_NAME})/[dD][tT]()")),
    ("initial", re.compile(rf"({_NAME})\(0\)()")),
    ("definitions", re.compile(rf"!?({_NAME})(?:\(({_NAME}(?:,{_NAME})*)\))?")),
)


@dataclass(frozen=True)
class _Formula:
    name: str
    text: str
    line: Line
    arguments: tuple[str, ...] = ()


@dataclass
class _File:
    """What the lines declare, before any formula is read."""

    spelling: dict[str, str] = field(default_factory=dict)
    parameters: dict[str, float] = field(default_factory=dict)
    numbers: dict[str, str] = field(default_factory=dict)
    formulas: dict[str, list[_Formula]] = field(default_factory=lambda: defaultdict(list))

    def declare(self, name: str) -> str:
        if name.lower() in self.spelling:
            raise InputError(f"'{name}' is declared twice. Names ignore case here.")
        return self.spelling.setdefault(name.lower(), name)


def from_ode(text: str, *, name: str, source: str) -> Model:
    """Read a model. ``name`` is its name; ``source`` is for messages."""
    with reworded(f"{source}: "):
        file = _File()
        for line in ode_lines.statements(text):
            try:
                _read(line, file)
            except InputError as error:
                raise line.error(error) from None
        tables, left_out = _translated(file)
        states = {state.lower(): state for state in tables["equations"]}
        bounds = dict.fromkeys(states.values(), (-math.inf, math.inf))
        for line in ode_lines.directives(text):
            bounds |= _bounds(line, states)
        model = Model(
            tables["equations"],
            file.parameters,
            definitions=file.numbers | tables["definitions"],
            bounds=bounds,
            initial=_initial_values(file, tables, states),
            outputs=tables["outputs"],
            name=name,
            description=ode_lines.description(text),
            ignore_case=True,
        )
    for reason in left_out:
        warnings.warn(f"{source}: left out, as no equation needs it: {reason}", stacklevel=3)
    return model


def _read(line: Line, file: _File) -> None:
    if match := _KEYWORD.fullmatch(line.text):
        _read_keyword(match[1].lower(), match[2] or "", line, file)
        return
    for form, what in _REFUSED_FORMS:
        if form.search(line.text):
            raise _refusal(what)
    if line.text.startswith("@"):
        return
    left, equals, right = line.text.partition("=")
    for table, form in _LEFT_SIDES:
        if equals and (match := form.fullmatch(re.sub(r"(?<!\w)\s+|\s+(?!\w)", "", left[:999]))):
            name = match[1] if table == "initial" else file.declare(match[1])
            arguments = tuple(match[2].split(",")) if match[2] else ()
            file.formulas[table].append(_Formula(name, right, line, arguments))
            return
    raise _unreadable()


def _read_keyword(word: str, rest: str, line: Line, file: _File) -> None:
    keyword = next((each for each in (*_KEYWORDS, *_REFUSED) if each.startswith(word)), "")
    if not keyword:
        raise _unreadable()
    if keyword in _REFUSED:
        raise _refusal(_REFUSED[keyword])
    if keyword == "auxiliary":
        label, _, formula = rest.partition("=")
        # XPPAUT allows any label, such as P.E. or log(N).
        name = re.sub(r"\W+", "_", label).strip("_")
        file.formulas["outputs"].append(_Formula(name, formula, line))
    elif keyword.startswith(("p", "n", "i")):
        for name, text in _items(rest):
            # XPPAUT reads a number with C's atof, which knows these words.
            is_infinite = not keyword.startswith("i") and _INFINITY.fullmatch(text)
            value = float(text) if is_infinite else _number(text or "0", name)
            if keyword.startswith("i"):
                file.formulas["initial"].append(_Formula(name, repr(value), line))
            elif keyword.startswith("p") or is_infinite:
                # A formula cannot hold infinity, so such a constant becomes a parameter.
                file.parameters[file.declare(name)] = value
            else:
                file.numbers[file.declare(name)] = repr(value)


def _items(text: str) -> list[tuple[str, str]]:
    """Split a list of ``name=value``, whether by commas or by spaces."""
    closed = "=".join(part.strip() for part in plain_signs(text).split("="))
    items = [item.partition("=") for item in re.split(r"[\s,;]+", closed) if item]
    for name, equals, value in items:
        if not NAME.fullmatch(name) or (equals and not value):
            raise InputError(
                f"expected name=number, not '{shorten(name + equals + value)}'. "
                "A number takes a decimal point and no spaces."
            )
    return [(name, value) for name, _, value in items]


def _number(text: str, name: str) -> float:
    if not NUMBER.fullmatch(text[1:] if text[0] in "+-" else text) or math.isinf(float(text)):
        raise InputError(
            f"{shorten(name)} must be a finite number, not '{shorten(text)}'. XPPAUT would read "
            f"only its first digits. For a formula, write a line !{shorten(name)}=formula."
        )
    return float(text)


def _translated(file: _File) -> tuple[dict[str, dict[str, str]], list[InputError]]:
    """Translate the formulas. What is unsupported is an error only if an equation needs it."""
    states = [each.name for each in file.formulas["equations"]]
    fixed = [each.name for each in file.formulas["definitions"] if not each.arguments]
    translator = Translator(file.spelling, (states, list(file.parameters), fixed), file.numbers)
    texts: dict[_Formula, str] = {}
    reasons: dict[_Formula, InputError] = {}
    users = defaultdict(list)
    for formulas in file.formulas.values():
        for formula in formulas:
            try:
                texts[formula], used = translator.translate(formula.text, formula.arguments)
            except Unsupported as error:
                reasons[formula], used = formula.line.error(error), set()
            except InputError as error:
                raise formula.line.error(error) from None
            for name in used:
                users[name].append(formula)
    definitions = set(file.formulas["definitions"])
    causes, queue = list(reasons.values()), list(reasons)
    for formula in queue:
        for user in users.pop(formula.name, ()) if formula in definitions else ():
            reasons.setdefault(user, reasons[formula])
            queue.append(user)
    for formula in file.formulas["equations"]:
        if formula in reasons:
            raise reasons[formula]
    tables: dict[str, dict[str, str]] = defaultdict(dict)
    taken = set(file.spelling)
    for table, formulas in file.formulas.items():
        for formula in (each for each in formulas if each not in reasons):
            key = formula.name.lower() if table == "initial" else formula.name
            if formula.arguments:
                key += f"({', '.join(formula.arguments)})"
            if table == "outputs":
                key = _output_name(key, texts[formula], fixed, taken)
            tables[table][key] = texts[formula]
    return tables, causes


def _output_name(label: str, text: str, fixed: list[str], taken: set[str]) -> str:
    """Keep an output's label, unless it already names something else."""
    if text in fixed and text.lower() == label.lower():
        return text
    name = label if NAME.fullmatch(label) else f"aux_{label}"
    if name.lower() in taken:
        name += f"_aux{len(taken)}" if f"{name}_aux".lower() in taken else "_aux"
    taken.add(name.lower())
    return name


def _initial_values(
    file: _File, tables: dict[str, dict[str, str]], states: dict[str, str]
) -> dict[str, float]:
    for formula in file.formulas["initial"]:
        if formula.name.lower() not in states:
            raise formula.line.error(unknown_name("state", formula.name, states.values()))
    # As in XPPAUT, a state that is not given a start begins at zero.
    texts = {state: tables["initial"].get(key, "0") for key, state in states.items()}
    needed = any(re.search(rf"\b{_NAME}", text) for text in texts.values())
    scope = Scope(
        {name: sp.Rational(exact(_finite(value))) for name, value in file.parameters.items()}
        | {state: sp.Symbol(state) for state in texts},
        file.numbers | tables["definitions"] if needed else {},
    )
    values = {}
    for state, text in texts.items() if tables["initial"] else ():
        value = scope.read(text, f"the initial value of {state}")
        if not value.is_number:
            raise InputError(f"The initial value of {state} cannot depend on a state.")
        values[state] = float(value)
    return values


def _finite(value: float) -> float:
    """Put the largest float in place of infinity, which no fraction can hold."""
    return max(-sys.float_info.max, min(value, sys.float_info.max))


def _bounds(line: Line, states: dict[str, str]) -> dict[str, tuple[float, float]]:
    word, *rest = line.text.split(None, 1) or [""]
    bounds = {}
    try:
        for name, text in _items("".join(rest)):
            low, high = map(float, text.split(":"))
            if name.lower() not in states:
                raise line.error(unknown_name("state", name, states.values()))
            bounds[states[name.lower()]] = (low, high)
    except InputError:
        raise
    except ValueError:
        bounds = {}
    if word.lower() not in ("bound", "bounds") or not bounds:
        raise line.error("write '# alarmcall: bounds x=0:200, y=0:inf'.")
    return bounds


def _refusal(what: str) -> InputError:
    return InputError(f"the model uses {what}. Only autonomous ODEs can be read.")


def _unreadable() -> InputError:
    return InputError("this is no equation or declaration. Start a comment with #.")
