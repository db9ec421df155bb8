"""What a user's program can rely on: public names, their arguments, and the verbs' flags.

`python tests/public_surface.py > tests/data/surface/COMMIT.json` records a release.
"""

import argparse
import dataclasses
import inspect
import json

import alarmcall
from alarmcall.cli import main
from alarmcall.ibm.world import Population, World

REQUIRED = "required"


def arguments(function):
    """Each argument's kind, place and default."""
    listed = {}
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        by_place = each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)
        gathers = each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        default = REQUIRED if each.default is each.empty and not gathers else repr(each.default)
        listed[each.name] = f"{place if by_place else each.kind.name.lower()}: {default}"
    return listed


def members(name, thing):
    """The thing itself, and whatever is public inside it."""
    if inspect.ismodule(thing):
        own = [k for k, v in vars(thing).items() if getattr(v, "__module__", "") == thing.__name__]
        for key in getattr(thing, "__all__", own):
            if not key.startswith("_"):
                yield from members(f"{name}.{key}", getattr(thing, key))
    elif inspect.isclass(thing) and issubclass(thing, BaseException):
        yield name, {base.__name__: "base" for base in thing.__mro__}
    elif inspect.isclass(thing):
        yield name, {} if thing in (World, Population) else arguments(thing)
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        for key in sorted({*vars(thing), *(field.name for field in fields)}):
            if not key.startswith("_"):
                member = getattr(thing, key, None)
                yield f"{name}.{key}", arguments(member) if inspect.isfunction(member) else {}
    else:
        yield name, arguments(thing) if callable(thing) else {}


def flags(name, parser):
    """Each flag's number of values, and whether it must be given."""
    listed = {}
    for place, action in enumerate(parser._get_positional_actions()):
        if isinstance(action, argparse._SubParsersAction):
            for word, inner in action.choices.items():
                yield from flags(f"{name} {word}", inner)
        else:
            listed[f"word {place}"] = f"one: {REQUIRED if action.required else 'optional'}"
    for action in parser._get_optional_actions():
        values = "none" if action.nargs == 0 else "one"
        for flag in action.option_strings:
            listed[flag] = f"{values}: {REQUIRED if action.required else 'optional'}"
    yield name, listed


def surface():
    found = dict(members("alarmcall", alarmcall))
    found |= dict([*members("world", World), *members("population", Population)])
    for verb in main.VERBS:
        every = dict(flags("alarmcall", main._parser(verb)))
        found |= {key: each for key, each in every.items() if key.split()[1:2] in ([], [verb])}
    return found


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(each)}" for name, each in surface().items()]
    print("{\n" + ",\n".join(lines) + "\n}")
