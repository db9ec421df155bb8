"""Delivering a result: the file, the figure, and the table or JSON."""

import argparse
import json
import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import alarmcall
from alarmcall import plots, progress
from alarmcall.datasets.files import check_writable
from alarmcall.datasets.formats import check_figure_path
from alarmcall.errors import InputError
from alarmcall.plots.interactive.extra import check_html_path, is_html


def check_outputs(args: argparse.Namespace, *inputs: str) -> None:
    """Refuse bad output paths before any work is done. ``inputs`` must not be overwritten."""
    taken = [name for name in inputs if Path(name).is_file()]
    plot = getattr(args, "plot", None)
    as_page = is_html(plot) and getattr(args, "takes_html", False)
    for path, check in (
        (args.output, _check_result_path),
        (plot, check_html_path if as_page else check_figure_path),
    ):
        if path is not None:
            check_named_once(path, taken)
            check(path)
            taken.append(path)


def check_named_once(path: str, others: Iterable[str | None]) -> None:
    """Refuse an output that is one of the command's other files."""
    if Path(path).resolve() in {Path(other).resolve() for other in others if other}:
        raise InputError(f"'{path}' is named twice, and would be overwritten.")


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
    as_text: Callable[[Any], str],
    as_json: Callable[[Any], dict[str, Any]],
    **shown: Any,
) -> None:
    """Save, draw and print a result, as the options of ``add_outputs`` ask.

    ``shown`` holds the options of its figure.
    """
    if args.output:
        alarmcall.save(result, args.output)
    if getattr(args, "plot", None):
        with progress.step("drawing"):
            _draw(result, args.plot, shown)
    text = to_json(as_json(result)) if args.json else as_text(result)
    progress.finish()
    print(text)


def _draw(result: Any, path: str, shown: dict[str, Any]) -> None:
    if is_html(path):
        return plots.save_html(result, path, **shown)
    # A figure has the name of its kind of result, but the regressions, which have an x, share one.
    name = "diagnostics" if "x_name" in result.attrs else result.attrs["alarmcall_kind"]
    return plots.save_figure(getattr(plots, name)(result, **shown), path)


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


def paragraphs(*parts: str) -> str:
    """Join the parts that are not empty."""
    return "\n\n".join(part for part in parts if part)


def table(header: Sequence[str], rows: Sequence[Sequence[Any]], *, digits: int = 6) -> str:
    """Lay rows out in columns: numbers to the right, text to the left."""
    lines = [list(header), *([_cell(value, digits) for value in row] for row in rows)]
    for column in range(len(header)):
        width = max(len(line[column]) for line in lines)
        numeric = any(not isinstance(row[column], str | None) for row in rows)
        for line in lines:
            line[column] = line[column].rjust(width) if numeric else line[column].ljust(width)
    return "\n".join("  ".join(line).rstrip() for line in lines)


def _cell(value: Any, digits: int) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def records(result: Any, dim: str) -> list[dict[str, Any]]:
    """A dict for each row along a dimension. Its keys lose any prefix of that name."""
    columns = {
        name.removeprefix(f"{dim}_"): each.values.tolist()
        for name, each in result.variables.items()
        if each.dims[:1] == (dim,)
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
