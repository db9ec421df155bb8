"""``alarmcall simulate``: one trajectory, or the time averages of a sweep."""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import fields
from typing import Any

import alarmcall
from alarmcall.cli import options
from alarmcall.cli.output import check_outputs, deliver, table
from alarmcall.errors import InputError, unknown_name

_ROWS_PRINTED = 21
_MOST_LEVELS = 1_000_000
_TABLE_OPTIONS = ("separator", "decimal", "encoding", "sheet")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    parser.add_argument("--until", metavar="TIME", required=True, help="when the run ends")
    parser.add_argument("--start", metavar="TIME", help="when it starts (default: 0)")
    parser.add_argument("--step", metavar="TIME", help="the time between records")
    parser.add_argument("--rtol", metavar="X", help="relative error of one step (default: 1e-8)")
    for flag, form, summary in (
        ("--initial", "STATE=VALUE", "where a state starts (default: the model's [initial], or 0)"),
        ("--introduce", "STATE=AMOUNT@TIME", "add some of a state or species"),
        ("--remove", "STATE[=SHARE]@TIME", "take away all, or a share, of a state or species"),
        ("--floor", "STATE=VALUE", "hold a state at or above a level"),
        ("--noise", "NAME:sd=X[,beta=X]", "1/f^beta noise; also mean, interval, minimum, maximum"),
        ("--drive", "NAME=FILE", "take a parameter from a table of times and values"),
        ("--column", "NAME=COLUMN", "the column of that table which holds the values"),
    ):
        options.add_repeated(parser, flag, form, summary)
    options.add_repeated(parser, "--bound", "STATE=LO:HI", "a state may be negative only if LO is")
    options.add_densities(parser)
    parser.add_argument("--time-column", metavar="COLUMN", help="the column which holds the times")
    parser.add_argument("--interval", metavar="TIME", help="the time between rows, if no column")
    parser.add_argument("--linear", action="store_true", help="join the rows by straight lines")
    parser.add_argument("--separator", metavar="CHARACTER", help="of the table (default: detect)")
    parser.add_argument("--decimal", metavar=".|,", help="of the table (default: detect)")
    parser.add_argument("--encoding", metavar="NAME", help="such as cp1250 (default: detect)")
    parser.add_argument("--sheet", metavar="NAME", help="of a workbook: its name, or number from 1")
    parser.add_argument("--seed", type=int, default=0, help="of the noise (default: 0)")
    options.add_repeated(
        parser, "--sweep", "NAME=LO:HI:COUNT|A,B,...", "average one run for each of these values"
    )
    parser.add_argument("--transient", metavar="TIME", help="how long to wait before averaging")
    parser.add_argument("--replicates", type=int, metavar="N", help="noisy runs for each value")
    parser.add_argument("--workers", type=int, metavar="N", help="threads (default: every core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="sweep on this Dask scheduler")
    options.add_outputs(parser)


def run(args: argparse.Namespace) -> int:
    files = options.named_texts(args.drive, "--drive", "NAME=FILE")
    check_outputs(args, args.model, *files.values())
    swept = options.named_texts(args.sweep, "--sweep", "NAME=LO:HI:COUNT or NAME=A,B,...")
    over = {name: _levels(name, text) for name, text in swept.items()}
    is_sweep = bool(over) or args.replicates is not None or args.transient is not None
    if is_sweep and args.step is not None:
        raise InputError("A sweep keeps averages and no records, so it takes no --step.")
    if not is_sweep and (args.workers, args.scheduler) != (None, None):
        flag = "--scheduler" if args.workers is None else "--workers"
        raise InputError(f"{flag} is for sweeps. Add --sweep or --replicates.")
    settings: dict[str, Any] = {
        name: options.number(text, f"--{name}")
        for name in ("until", "start", "step", "rtol", "transient")
        if (text := getattr(args, name)) is not None
    }
    settings.update(
        options.keywords(args),
        floors=options.assignments(args.floor, "--floor"),
        events=_events(args),
        drive=_drives(args, files),
        progress=True,
    )
    bounds = options.ranges(args.bound, "--bound", open_ends=True)

    from alarmcall.batch.checkpoints import resume_hint

    model = alarmcall.load_model(args.model, bounds=bounds or None, densities=args.densities)
    if is_sweep:
        replicates = 1 if args.replicates is None else args.replicates
        settings.update(workers=args.workers, scheduler=args.scheduler, output=args.output)
        with resume_hint(args.output):
            result = alarmcall.sweep(model, over=over, replicates=replicates, **settings)
        args.output = None  # The sweep has saved itself.
    else:
        result = alarmcall.simulate(model, **settings)
    deliver(args, result, _means if is_sweep else _rows, _json)
    for remark in _likely_slips(result, settings):
        print(remark, file=sys.stderr)
    for name in result.attrs.get("held_at_zero", "").split():
        print(f"The equations would take {name} below zero. It was held at zero.", file=sys.stderr)
    if not result.attrs["complete"]:
        print(f"alarmcall: {result.attrs['problem']}", file=sys.stderr)
    return 1 - int(result.attrs["complete"])


def _likely_slips(result: Any, settings: dict[str, Any]) -> Iterator[str]:
    """Point out what is allowed but seldom meant: a forgotten start, or noise that turns a sign."""
    from alarmcall.dynamics.trajectories.events import places_of

    model = alarmcall.load_model(result)
    given = {at for name in settings["initial"] for at in places_of(model, name, "--initial")}
    for at, state in enumerate(model.states):
        started = at in given or state in model.initial or f"{state}_initial" in result.dims
        if not started and result[state].size and (result[state] == 0).all():
            yield f"{state} has no initial value, and stayed at 0. Give --initial {state}=VALUE."
    for typed, drive in settings["drive"].items():
        if isinstance(drive, alarmcall.Noise) and drive.minimum is None:
            values = result[name := model.parameter_name(typed)]
            if values.size and values.min() < 0 < values.mean():
                yield (
                    f"Noise took {name} below zero, to {values.min().item():.3g}. "
                    "If it cannot be negative, add minimum=0 to its --noise."
                )


def _levels(name: str, text: str) -> list[float]:
    where, parts = f"--sweep {name}={text}", text.split(":")
    if len(parts) == 1:
        return [options.number(part.strip(), where) for part in text.split(",")]
    ends = [options.number(part, where) for part in parts]
    if len(ends) != 3 or not ends[2].is_integer() or not 2 <= ends[2] <= _MOST_LEVELS:
        raise InputError(f"In {where}, write LO:HI:COUNT, with a count from 2 to {_MOST_LEVELS:,}.")
    low, high, gaps = ends[0], ends[1], int(ends[2]) - 1
    # Rounding gives the decimals that one would type, so that they can be selected later.
    return [float(f"{(low * (gaps - i) + high * i) / gaps:.14g}") for i in range(gaps + 1)]


def _events(args: argparse.Namespace) -> list[Any]:
    from alarmcall import Introduction, Removal

    events = []
    for flag, items, kind, size, form in (
        ("--remove", args.remove, Removal, "share", "STATE@TIME or STATE=SHARE@TIME"),
        ("--introduce", args.introduce, Introduction, "amount", "STATE=AMOUNT@TIME"),
    ):
        for item in items:
            what, at, time = item.partition("@")
            name, equals, amount = (part.strip() for part in what.partition("="))
            if not (name and at and (equals or kind is Removal)):
                raise InputError(f"{flag} takes {form}, not '{item}'.")
            sizes = {size: options.number(amount, f"{flag} {item}")} if equals else {}
            events.append(kind(name, time=options.number(time, f"{flag} {item}"), **sizes))
    return events


def _drives(args: argparse.Namespace, files: dict[str, str]) -> dict[str, Any]:

    drives = _series(args, files)
    for item in args.noise:
        name, _, text = (part.strip() for part in item.partition(":"))
        settings = options.assignments(text.split(",") if text else [], "--noise")
        for key in settings.keys() - (known := [field.name for field in fields(alarmcall.Noise)]):
            raise unknown_name("property of noise", key, known)
        if "sd" not in settings:
            raise InputError(f"--noise needs an sd, as in p:sd=0.5,beta=1, but has '{item}'.")
        if name in drives:
            raise InputError(f"{name} is driven twice. Keep one --noise or --drive.")
        drives[name] = alarmcall.Noise(**settings)
    return drives


def _series(args: argparse.Namespace, files: dict[str, str]) -> dict[str, Any]:
    columns = options.named_texts(args.column, "--column", "NAME=COLUMN")
    for name in columns.keys() - files.keys():
        raise InputError(f"--column names {name}, but no --drive does.")
    if not files:
        for flag in ("time_column", "interval", "linear", *_TABLE_OPTIONS):
            if getattr(args, flag):
                raise InputError(f"--{flag.replace('_', '-')} describes a --drive file. Add one.")
        return {}
    from alarmcall.dynamics.trajectories.series import read_series

    return {
        name: read_series(
            path,
            column=columns.get(name),
            parameter=name,
            time=args.time_column,
            interval=None if args.interval is None else options.number(args.interval, "--interval"),
            linear=args.linear,
            **{option: getattr(args, option) for option in _TABLE_OPTIONS},
        )
        for name, path in files.items()
    }


def _observed(result: Any, *roles: str) -> list[str]:
    return [name for name, each in result.items() if each.attrs.get("role") in roles]


def _some_rows(header: list[str], columns: list[Any], noun: str) -> str:
    count = len(columns[0])
    picks = sorted({round(i * (count - 1) / (_ROWS_PRINTED - 1)) for i in range(_ROWS_PRINTED)})
    picks = list(range(count)) if count <= 2 * _ROWS_PRINTED else picks
    text = table(header, [[column[i].item() for column in columns] for i in picks])
    more = f"\n\n{len(picks)} of {count:,} {noun}. Use -o or --json for all."
    return text + (more if len(picks) < count else "")


def _rows(run: Any) -> str:
    names = ["time", *_observed(run, "state", "output", "drive")]
    return _some_rows(names, [run[name].values for name in names], "records")


def _means(cube: Any) -> str:
    means = cube.sel(statistic="mean")
    names = [*cube.failed.dims, *_observed(cube, "state", "output")]
    columns = [means[name].broadcast_like(cube.failed).values.ravel() for name in names]
    return "Means over time\n\n" + _some_rows(names, columns, "runs")


def _json(result: Any) -> dict[str, Any]:
    content: dict[str, Any] = {"complete": bool(result.attrs["complete"])}
    if "problem" in result.attrs:
        content["problem"] = result.attrs["problem"]
    if result.attrs["alarmcall_kind"] == "sweep":
        dims = [*result.failed.dims, "statistic"]
        content["coordinates"] = {dim: result[dim].values for dim in dims}
        content["failed"] = result.failed.values
    else:
        content["time"] = result.time.values
    for key, role in (("state", "state"), ("outputs", "output"), ("drive", "drive")):
        content[key] = {name: result[name].values for name in _observed(result, role)}
    return content
