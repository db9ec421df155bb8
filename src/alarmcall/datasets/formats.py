"""The picture formats, kept apart from matplotlib so that a path can be checked at once."""

from pathlib import Path

from alarmcall.datasets.files import PathLike, check_writable
from alarmcall.errors import InputError


def check_figure_path(path: PathLike) -> None:
    """Refuse a figure path that has an unknown ending or cannot be written."""
    if Path(path).suffix.lower() not in (".png", ".pdf", ".svg"):
        hint = ""
        if Path(path).suffix.lower() == ".html":
            hint = " Only diagrams and regime maps can be HTML (in Python, by plots.save_html)."
        raise InputError(f"Cannot draw to '{path}': end the name in .png, .pdf or .svg.{hint}")
    check_writable(path)
