"""What all figures share: colours, mathematical labels, new axes and saving."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from alarmcall.datasets.files import PathLike, atomic_path
from alarmcall.datasets.formats import check_figure_path
from alarmcall.plots.palette import COLOURS as COLOURS
from alarmcall.plots.palette import GREY as GREY

_GREEK = re.compile(
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|phi|"
    "chi|psi|omega|Gamma|Delta|Theta|Lambda|Sigma|Phi|Psi|Omega"
)
_SYMBOL = re.compile(rf"({_GREEK.pattern}|[A-Za-z])(\d*)(_tilde)?(?:_([A-Za-z0-9]+))?")


def label(name: str) -> str:
    """Typeset a name such as ``N1``, ``b_tilde`` or ``lambda_max``; leave a word as text."""
    match = _SYMBOL.fullmatch(name)
    if not match:
        return literal(name)
    letter, digits, tilde, word = match.groups()
    symbol = f"\\{letter}" if len(letter) > 1 else letter
    if tilde:
        symbol = f"\\tilde{{{symbol}}}"
    index = ",".join(part for part in (digits, word and f"\\mathrm{{{word}}}") if part)
    return f"${symbol}_{{{index}}}$" if index else f"${symbol}$"


def community_label(name: str) -> str:
    """Typeset the name of a community, such as ``N1 + N2``."""
    # A plus sign would read as a sum of densities.
    return " ".join("&" if word == "+" else label(word) for word in name.split(" "))


def literal(text: str) -> str:
    """Keep a user's text from being read as mathematics."""
    return text.replace("$", r"\$")


def new_panels(rows: int, columns: int, size: tuple[float, float], **options: Any) -> np.ndarray:
    """Open a figure of ``size`` inches, and return its axes as a rows by columns array."""
    import matplotlib.pyplot as plt

    _, panels = plt.subplots(
        rows, columns, figsize=size, layout="constrained", squeeze=False, **options
    )
    for ax in panels.flat:
        ax.spines[["top", "right"]].set_visible(False)
    return panels


def merged(column: np.ndarray) -> Axes:
    """Put one tall panel in the place of the first column of ``new_panels``."""
    figure, layout = column[0].figure, column[0].get_gridspec()
    for spare in column:
        spare.remove()
    return figure.add_subplot(layout[:, 0])


def line_colours(count: int, distinct: int = len(COLOURS)) -> list[Any]:
    """Distinct colours for a few lines, and a gradient for more."""
    if count <= distinct:
        return list(COLOURS[:count])
    return list(colormaps["viridis"](np.linspace(0, 0.9, count)))


def axes_or_new(ax: Axes | None, size: tuple[float, float] = (6.0, 4.2)) -> Axes:
    """Return the caller's axes, or those of a new figure."""
    return new_panels(1, 1, size)[0, 0] if ax is None else ax


def save_figure(drawn: Any, path: PathLike, *, dpi: int = 200) -> None:
    """Save a Figure, or the figure that holds some Axes, as png, pdf or svg, and close it."""
    import matplotlib.pyplot as plt

    check_figure_path(path)
    figure = np.ravel(np.asarray(drawn, dtype=object))[0].figure.figure
    # Journals ask for embedded TrueType in place of Type 3 fonts.
    with atomic_path(path) as scratch, plt.rc_context({"pdf.fonttype": 42}):
        figure.savefig(scratch, dpi=dpi, format=Path(path).suffix[1:].lower())
    plt.close(figure)
