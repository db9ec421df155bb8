"""``alarmcall show``: describe a result file, select from it or export it."""

import argparse
import math
from pathlib import Path
from typing import Any

from alarmcall import progress
from alarmcall.cli import options
from alarmcall.cli.output import check_named_once, check_outputs, deliver, table
from alarmcall.datasets.files import check_writable
from alarmcall.errors import InputError

# A selection of at most this many rows is printed too.
_ROWS_PRINTED = 50


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE.nc", help="any result of alarmcall")
    options.add_repeated(
        parser, "--select", "NAME=VALUE", "keep one label, a list A,B,C or a range LO:HI"
    )
    options.add_repeated(parser, "--variables", "A,B", "keep only these variables")
    parser.add_argument("--csv", metavar="FILE", help="export a tidy table")
    options.add_outputs(parser, plot=False)


def run(args: argparse.Namespace) -> int:
    labels = options.named_texts(args.select, "--select", "NAME=VALUE")
    names = [name.strip() for item in args.variables for name in item.split(",")]
    check_outputs(args, args.file)
    if args.csv is not None:
        check_writable(args.csv)
        check_named_once(args.csv, [args.file, args.output])
    _mention_checkpoint(Path(args.file))

    from alarmcall.datasets.description import contents, describe
    from alarmcall.datasets.lazy import open_lazily
    from alarmcall.datasets.selection import keep_variables, select_labels

    def as_text(result: Any) -> str:
        return describe(result) + (_rows(result) if labels or names else "")

    with open_lazily(args.file) as whole:
        result = select_labels(whole, labels)
        if names:
            result = keep_variables(result, names)
        if labels:
            chosen = [result.attrs.get("selection", ""), *(f"{k}={v}" for k, v in labels.items())]
            result = result.assign_attrs(selection=" ".join(chosen).strip())
        try:
            if args.csv is not None:
                _export(result, args.csv, names)
            deliver(args, result, as_text, contents)
        except RuntimeError as error:
            if not str(error).startswith("NetCDF"):
                raise
            raise InputError(f"'{args.file}' is damaged: {error}.") from None
    return 0


def _mention_checkpoint(path: Path) -> None:
    from alarmcall.batch.checkpoints import unfinished_note

    if note := unfinished_note(path):
        if not path.exists() or path.suffix == ".checkpoint":
            raise InputError(note)
        progress.say(f"{note} The file shown is the earlier cube.")


def _export(result: Any, path: str, names: list[str]) -> None:
    from alarmcall.datasets.tidy import save_csv

    with progress.step("exporting"):
        left_out = save_csv(result, path, variables=names or None)
    progress.say(f"Wrote {path}.")
    if left_out:
        progress.say(
            f"These do not fit in that table: {', '.join(left_out)}. "
            f"Export them with, for example, --variables {left_out[0]}."
        )
    if result.attrs.get("complete", 1) != 1:
        progress.say("This result is marked as incomplete.")


def _rows(result: Any) -> str:
    from alarmcall.datasets.selection import label_text
    from alarmcall.datasets.tidy import main_dims, table_columns, table_rows

    sizes = {dim: result.sizes[dim] for dim in main_dims(result)}
    if not sizes or math.prod(sizes.values()) > _ROWS_PRINTED:
        return ""
    every, _ = table_columns(result, tuple(sizes))
    columns = {name: column for name, column in every.items() if column.ndim}
    # Whole numbers keep every digit, and text from the file stays on its line.
    rows = [
        [
            int(cell)
            if isinstance(cell, float) and cell.is_integer()
            else " ".join(label_text(cell).split())
            if isinstance(cell, bool | str)
            else cell
            for cell in row
        ]
        for row in table_rows(columns, sizes)
    ]
    return "\n\n" + table(list(columns), rows)
