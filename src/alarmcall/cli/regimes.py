"""``alarmcall regimes``."""

import argparse
from functools import partial
from typing import Any

import alarmcall
from alarmcall.cli import continuation_report as report
from alarmcall.cli import options, output
from alarmcall.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    options.add_repeated(parser, "--vary", "NAME=LO:HI", "a parameter and its range (give two)")
    parser.add_argument("--grid", metavar="N[xM]", help="cells (default: 100)")
    parser.add_argument("--no-curves", action="store_true", help="compute the map alone")
    options.add_engine(parser)
    report.add_search_options(parser)
    report.add_outputs(parser)


def run(args: argparse.Namespace) -> int:

    saved = report.names_a_result(args)
    result, model = report.saved_result(args, "regimes") if saved else _computed(args)
    output.deliver(args, result, partial(_as_text, model), partial(_as_json, model))
    return report.exit_status(result)


def _computed(args: argparse.Namespace) -> tuple[Any, Any]:
    try:
        grid = [int(count) for count in (args.grid or "100").lower().split("x")]
    except ValueError:
        raise InputError(f"--grid takes N or NxM, such as 200x100, not '{args.grid}'.") from None
    model, keywords = report.read_inputs(args)

    cells = grid[0] if len(grid) == 1 else grid
    return alarmcall.regimes(model, grid=cells, curves=not args.no_curves, **keywords), model


def _as_json(model: Any, result: Any) -> dict[str, Any]:
    from alarmcall.plots.persistence import looked_for

    def place(rows: Any, prefix: str = "") -> dict[str, Any]:
        return {
            "parameters": report.by_name(result.varied, result[f"{prefix}parameter"].values[rows]),
            "state": report.by_name(result.state, result[f"{prefix}density"].values[rows]),
        }

    specials = [
        {key: result[f"special_{key}"].values[i] for key in ("kind", "label", "community")}
        | place(i, "special_")
        for i in range(result.sizes["special"])
    ]
    curves = [
        {key: result[f"curve_{key}"].values[i] or None for key in ("kind", "community", "invader")}
        | place(result.point_curve.values == i)
        for i in range(result.sizes["curve"])
    ]
    index = result.regime_index
    regimes = [
        {
            "outcome": name,
            "stable_states": result.regime_states.values[i],
            "share": (index.values == i).mean(),
        }
        for i, name in enumerate(result.regime_outcome.values)
    ]
    axes = {
        name: result[dim].values
        for name, dim in zip(result.varied.values, index.dims[::-1], strict=True)
    }
    content = {"engine": result.attrs["engine"], "looked_for": looked_for(result)}
    content |= {"special_points": specials, "curves": curves, "regimes": regimes}
    content["map"] = {"parameters": axes, "regime": index.values}
    return report.trust(result, model) | content


def _as_text(model: Any, result: Any) -> str:
    content, names = _as_json(model, result), result.varied.values.tolist()
    spans = " and ".join(
        f"{n} from {a:g} to {b:g}" for n, (a, b) in zip(names, result["range"].values, strict=True)
    )
    rows, columns = result.regime_index.shape
    regimes = [
        [each["outcome"], each["stable_states"], 100 * each["share"]] for each in content["regimes"]
    ]
    curves = [
        [each["kind"], each["community"], each["invader"] or ""]
        + [f"{x.min():.6g} to {x.max():.6g}" for x in each["parameters"].values()]
        for each in content["curves"]
    ]
    specials = [
        [each["label"], each["kind"], *each["parameters"].values(), *each["state"].values()]
        for each in content["special_points"]
    ]
    verdict = [content["looked_for"]] if content["looked_for"] else []
    verdict.append(
        "Each cell was " + ("solved exactly." if content["method"] == "exact" else "searched.")
    )
    if not content["complete"]:
        verdict.append("INCOMPLETE: " + " ".join(content["gaps"]))
    elif content["engine"]:
        verdict.append(
            f"Each change of outcome has a curve beside it, traced by {content['engine']}."
        )
    return output.paragraphs(
        f"{report.heading(result)}\n{spans}, in {columns} by {rows} cells",
        output.table(["outcome", "stable equilibria", "% of map"], regimes, digits=3),
        output.table(["curve", "community", "invader", *names], curves) if curves else "",
        output.table(["point", "kind", *names, *result.state.values], specials, digits=10)
        if specials
        else "",
        "\n".join([*report.notes(result, model), *verdict]),
    )
