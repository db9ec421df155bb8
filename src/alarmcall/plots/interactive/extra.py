"""Saying at once, before any work, that the optional Bokeh is missing."""

import importlib.util
from pathlib import Path

from alarmcall.datasets.files import PathLike, check_writable
from alarmcall.errors import InputError


def require_bokeh(purpose: str) -> None:
    """Refuse to go on without Bokeh, and give the line that installs it."""
    if importlib.util.find_spec("bokeh") is None:
        raise InputError(
            f'{purpose} needs Bokeh, from the extra "explore". In your copy of alarmcall, run: '
            'pip install ".[explore]". Or add it alone: pip install "bokeh>=3.8"'
        )


def is_html(path: PathLike | None) -> bool:
    """Whether a path names a web page."""
    return path is not None and Path(path).suffix.lower() in (".html", ".htm")


def check_html_path(path: PathLike) -> None:
    """Refuse a path to which no web page can be written."""
    if not is_html(path):
        raise InputError(f"Cannot write a web page to '{path}': end the name in .html.")
    require_bokeh("An HTML figure")
    check_writable(path)
