"""Rewriting expressions for one side of a test, or as a mean over both sides."""

from collections.abc import Collection, Mapping, Sequence
from functools import cache, lru_cache
from typing import Any

import sympy as sp

from alarmcall.models.calculus import moving_nodes
from alarmcall.models.language.functions import Choose

# A term with n thresholds is a mean over 2ⁿ cases. Past this many, its parts are averaged instead.
_MOST_IN_A_TERM = 6


@lru_cache(maxsize=4096)
def level(test: Any) -> tuple[Any, int]:
    """Write a test as a level and a sign, so that N > 2 and 2 >= N share the level N − 2."""
    rest = test.primitive()[1]
    return (-rest, -1) if rest.could_extract_minus_sign() else (rest, 1)


def choices(expressions: Sequence[Any], moving: Collection[Any]) -> list[Any]:
    """List each choice, at a kink or a jump, whose test depends on the ``moving`` symbols."""
    nodes = moving_nodes(expressions, moving)
    return [node for node, moves in nodes.items() if isinstance(node, Choose) and moves[0]]


def with_sides(expressions: Sequence[Any], sides: Mapping[Any, Any]) -> tuple[Any, ...]:
    """Put an expression in place of some levels in every test. Its sign then picks the side."""

    @cache
    def rewritten(node: Any) -> Any:
        parts = tuple(map(rewritten, node.args))
        if isinstance(node, Choose) and level(node.args[0])[0] in sides:
            which, sign = level(node.args[0])
            parts = (sign * sides[which], *parts[1:])
        return node if parts == node.args else node.func(*parts)

    return tuple(map(rewritten, expressions))


def averaged(
    expressions: Sequence[Any], shares: Mapping[Any, Any], *, guarded: bool = False
) -> tuple[Any, ...]:
    """Average over the sides of some thresholds, given the share of the time above each level.

    With ``guarded``, a side that has no share may be undefined.
    """
    sides = {each: sp.Dummy() for each in shares}
    share_of = dict(zip(sides.values(), shares.values(), strict=True))

    @cache
    def inside(node: Any) -> frozenset[Any]:
        return frozenset({node} & share_of.keys()).union(*map(inside, node.args))

    def weighed(share: Any, value: Any) -> Any:
        return Choose(share, share * value, 0) if guarded else share * value

    @cache
    def mean(node: Any) -> Any:
        within = [side for side in share_of if side in inside(node)]
        if not within:
            return node
        if isinstance(node, Choose) and level(node.args[0])[0] in share_of:
            side = level(node.args[0])[0]
        else:
            independent = sum(len(inside(part)) for part in node.args) == len(within)
            if node.is_Add or (node.is_Mul and independent) or len(within) > _MOST_IN_A_TERM:
                return node.func(*map(mean, node.args))
            side = within[0]
        above, below = (mean(with_sides([node], {side: sp.S(sign)})[0]) for sign in (1, -1))
        return weighed(share_of[side], above) + weighed(1 - share_of[side], below)

    return tuple(map(mean, with_sides(expressions, sides)))
