"""``alarmcall facilitation``."""

import argparse
from typing import Any

import alarmcall
from alarmcall.cli import continuation_report as report
from alarmcall.cli import options, output

_ENDS = {"range": " (end of range)", "invasion": "", "hopf": " (Hopf)"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    options.add_repeated(
        parser, "--vary", "NAME=LO:HI", "find the values of a parameter that allow each invasion"
    )
    options.add_engine(parser)
    report.add_search_options(parser)
    options.add_outputs(parser)


def run(args: argparse.Namespace) -> int:
    vary, keywords = options.ranges(args.vary), options.keywords(args)
    output.check_outputs(args, args.model)
    model = report.bounded_model(args)

    result = alarmcall.facilitation(model, vary, engine=args.engine, progress=True, **keywords)
    output.deliver(args, result, _as_text, _as_json)
    return report.exit_status(result)


def _as_json(result: Any) -> dict[str, Any]:
    names, species = result.community.values.tolist(), result.species.values.tolist()

    def targets(places: list[int], tried: list[bool]) -> dict[str, str | None]:
        rows = zip(species, places, tried, strict=True)
        return {name: names[i] if i >= 0 else None for name, i, is_tried in rows if is_tried}

    communities = [
        {
            "name": name,
            "kind": row["kind"],
            "assembled": row["assembled"],
            "state": dict(zip(result.state.values.tolist(), row["density"], strict=True)),
            "invasion_rates": {
                each: row["invasion_rate"][i]
                for i, each in enumerate(species)
                if not row["present"][i]
            },
            "after_invasion": targets(row["after_invasion"], row["invades"]),
            "after_removal": targets(row["after_removal"], row["present"]),
        }
        for name, row in zip(names, output.records(result, "community"), strict=True)
    ]
    facilitations = output.records(result, "facilitation")
    return report.trust(result) | {
        "communities": communities,
        "facilitation": [row | {"enablers": row["enablers"].split(" + ")} for row in facilitations],
        "persists": report.by_name(result.species, result.persists.values),
        "depends": {
            k: result.on.values[row] for k, row in zip(species, result.depends.values, strict=True)
        },
        "windows": output.records(result, "window"),
    }


def _as_text(result: Any) -> str:
    content, species = _as_json(result), result.species.values.tolist()
    rows = [
        [
            each["name"] + " (fluctuating)" * (each["kind"] != "equilibrium"),
            "yes" if each["assembled"] else "no",
            *(each["invasion_rates"].get(name) for name in species),
            "; ".join(
                f"+{k} gives {name or 'no lasting state'}"
                for k, name in each["after_invasion"].items()
            )
            or "none",
        ]
        for each in content["communities"]
    ]
    table = output.table(["community", "assembled", *species, "invasions"], rows, digits=4)
    enabled = [
        f"{' with '.join(each['enablers'])} enables {each['invader']} "
        f"({each['kind']}ly, in {each['community']})."
        for each in content["facilitation"]
    ]
    needs = [
        f"{name} persists only with {' and '.join(on)}." if len(on) else f"{name} never persists."
        for name, on in content["depends"].items()
        if len(on) or not content["persists"][name]
    ]
    return output.paragraphs(
        report.heading(result),
        f"Lasting communities, and each absent species' growth rate when rare:\n{table}",
        "\n".join(enabled) or "No species enables another to invade.",
        "\n".join(needs),
        _window_table(content["windows"]),
        "\n".join(report.notes(result)),
        "Searched from many starts: there may be other communities." * (result.method != "exact"),
    )


def _window_table(windows: list[dict[str, Any]]) -> str:
    def end(window: dict[str, Any], side: str) -> str:
        reason = window[f"{side}_end"]
        return f"{window[side]:.9g}{_ENDS.get(reason, f' ({reason})')}"

    # An invasion that a parameter never stops says nothing about that parameter.
    rows = [
        [each["invader"], each["community"], each["parameter"], end(each, "low"), end(each, "high")]
        for each in windows
        if not each["low_end"] == each["high_end"] == "range"
    ]
    table = output.table(["species", "can invade", "for", "from", "to"], rows)
    if not windows:
        return ""
    return table if rows else "No invasion begins or ends within the ranges."
