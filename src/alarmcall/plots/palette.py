"""The colours and symbols that static and interactive figures share. No matplotlib here."""

from dataclasses import dataclass

# Okabe and Ito's colour-blind-safe set without its yellow, then four of Paul Tol's muted set.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"),
    *("#332288", "#882255", "#999933", "#44AA99"),
)
GREY, PALE_GREY = "#555555", "#BDBDBD"
# Lines of communities cross and touch, so the second blue-green gives way to colours that differ.
COMMUNITY_COLOURS = (*COLOURS[:9], "#9B4DFF", "#6B3E1E", "#5FD13B")
# When the colours run out they are used again, with one of these along the line.
COMMUNITY_SYMBOLS = ("", "circle", "x")

#: The symbol of each kind of special point, as Bokeh names it.
SYMBOLS = {
    "fold": "circle",
    "transcritical": "square",
    "pitchfork": "triangle",
    "branch-point": "diamond",
    "hopf": "star",
    "cycle-fold": "hex",
    "period-doubling": "inverted_triangle",
    "torus": "plus",
    "cycle-transcritical": "square",
    "cycle-branch-point": "diamond",
    "homoclinic": "circle",
    "heteroclinic": "triangle",
    "cusp": "triangle",
    "bogdanov-takens": "square",
    "generalized-hopf": "star",
}
#: These are filled with black, and the rest with white.
FILLED = ("cycle-transcritical", "cycle-branch-point", "homoclinic", "heteroclinic")

_NAMES = {
    "hopf": "Hopf",
    "bogdanov-takens": "Bogdanov–Takens",
    "generalized-hopf": "generalized Hopf",
}


@dataclass(frozen=True)
class Look:
    """How a community is drawn, and its name in a legend. Several may share one."""

    name: str
    colour: str
    symbol: str = ""


@dataclass(frozen=True)
class Fill:
    """How an area is drawn, and its name in a legend."""

    name: str
    colour: str
    hatch: str = ""


#: The stretches of a diagram that have no known attractor.
SHADES = {
    "no stable equilibrium": Fill("no stable equilibrium", "#F0F0F0"),
    "nothing": Fill("no attractor found", "#E4E4E4"),
    "undecided": Fill("undecided", "#FBF1CF", "/"),
    "unbounded": Fill("growth without bound", "#FBE3E0", "\\"),
    "not simulated": Fill("not simulated", "#F0F0F0", "x"),
}


def symbol_of(kind: str) -> str:
    """The symbol of a kind of special point, even one that a later release has stored."""
    return SYMBOLS.get(kind, "plus")


def kind_name(kind: str) -> str:
    """A kind of point or curve as a legend spells it."""
    return _NAMES.get(kind, kind.replace("-", " "))
