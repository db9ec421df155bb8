"""Delivering a result: the file, the figure, and the table or JSON."""

import argparse
import json
import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from alarmcall import progress
from alarmcall.datasets.files import check_writable
from alarmcall.datasets.formats import check_figure_path
from alarmcall.errors import InputError
from alarmcall.plots.interactive.extra import check_html_path, is_html


def check_outputs(args: argparse.Namespace, *inputs: str) -> None:
    """Refuse bad output paths before any work is done. ``inputs`` must not be overwritten."""
    taken = {Path(name).resolve() for name in inputs if Path(name).is_file()}
    plot = getattr(args, "plot", None)
    as_page = is_html(plot) and getattr(args, "takes_html", False)
    for path, check in (
        (args.output, _check_result_path),
        (plot, check_html_path if as_page else check_figure_path),
    ):
        if path is not None:
            if Path(path).resolve() in taken:
                raise InputError(f"'{path}' is named twice, and would be overwritten.")
            check(path)
            taken.add(Path(path).resolve())


def _check_result_path(path: str) -> None:
    """Refuse a name under which netCDF would pass for a table or a picture."""
    suffix = Path(path).suffix.lower()
    if suffix in (".csv", ".tsv", ".txt", ".xls", ".xlsx"):
        advice = "For a table, then run 'alarmcall show FILE.nc --csv FILE.csv'."
    elif suffix in (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".tif", ".tiff", ".eps", ".html"):
        advice = "Figures are drawn by --plot."
    elif suffix == ".json":
        advice = "JSON is printed by --json."
    else:
        return check_writable(path)
    raise InputError(f"-o writes netCDF, so end the name in .nc, not '{path}'. {advice}")


def deliver(
    args: argparse.Namespace,
    result: Any,
    *,
    as_text: Callable[[Any], str],
    as_json: Callable[[Any], dict[str, Any]],
    draw: Callable[[Any], Any] | None = None,
    save_html: Callable[[Any, str], None] | None = None,
) -> None:
    """Save, draw and print a result, as the options of ``add_outputs`` ask."""
    if args.output:
        from alarmcall.datasets.netcdf import save

        save(result, args.output)
    if save_html and is_html(args.plot):
        with progress.step("drawing"):
            save_html(result, args.plot)
    elif draw and args.plot:
        from alarmcall.plots.style import save_figure

        with progress.step("drawing"):
            save_figure(draw(result), args.plot)
    text = to_json(as_json(result)) if args.json else as_text(result)
    progress.finish()
    print(text)


def to_json(content: Any) -> str:
    """Write strict JSON at full precision. NaN and infinity become null."""
    return json.dumps(_strict(content), allow_nan=False)


def _strict(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def table(header: Sequence[str], rows: Iterable[Sequence[Any]], *, digits: int = 6) -> str:
    """Lay rows out in columns: numbers to the right, text to the left."""
    body = [list(row) for row in rows]
    lines = [list(header), *([_cell(value, digits) for value in row] for row in body)]
    for column in range(len(header)):
        width = max(len(line[column]) for line in lines)
        numeric = any(not isinstance(row[column], str | None) for row in body)
        for line in lines:
            line[column] = line[column].rjust(width) if numeric else line[column].ljust(width)
    return "\n".join("  ".join(line).rstrip() for line in lines)


def _cell(value: Any, digits: int) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)
