"""The work behind the page. Each task runs in a lane's process, and calls only the public API."""

import itertools
import pickle
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import alarmcall
from alarmcall.errors import InputError
from alarmcall.explorer.setting import Setting, Subject, repeated, written
from alarmcall.plots.interactive.scenes import Scene

# A portrait has this many cells along each side: enough for a small picture.
_PORTRAIT_GRID = 60
# An absent state starts at this share of its greatest value in the diagram, so that it can invade.
_TRACE = 0.01
# A trajectory lasts this many of the times in which a disturbance typically fades or grows.
_RELAXATIONS = 30.0
# A small figure, so that its lettering can be read in the page's narrow column.
_INCHES, _DOTS_PER_INCH = (5.6, 3.4), 130


@dataclass(frozen=True)
class Drawn:
    """A computed diagram."""

    setting: Setting
    scene: Scene
    #: Every fixed parameter, conserved totals included.
    values: dict[str, float]
    #: The names of the conserved totals, one of which may be the varied parameter.
    totals: list[str]
    #: The pickled Dataset, which the page hands on without opening it.
    result: bytes


@dataclass(frozen=True)
class Click:
    """A place in the panel of one state, and what to show there."""

    state: str
    x: float
    y: float
    portrait: bool = False
    until: float | None = None


@dataclass(frozen=True)
class Picture:
    """A portrait or a trajectory, as a PNG file."""

    png: bytes
    caption: str
    command: str
    gaps: list[str]


def draw(subject: Subject, setting: Setting) -> Drawn:
    """Compute a diagram, and lay it out."""
    from alarmcall.plots.interactive.diagram_scene import diagram_scene

    result = alarmcall.diagram(
        subject.model,
        {setting.varied: setting.span},
        parameters=setting.values,
        engine=subject.engine,
        cycles=setting.cycles,
        seed=subject.seed,
    )
    scene = diagram_scene(result, states=subject.states, stable_only=setting.stable_only)
    values = alarmcall.recipe_of(result)["parameters"]
    totals = sorted({*values, setting.varied} - subject.model.parameters.keys())
    return Drawn(setting, scene, values, totals, pickle.dumps(result))


def look_closer(subject: Subject, drawn: Drawn, click: Click) -> Picture:
    """Draw the phase portrait at a value of the varied parameter, or a trajectory from a click."""
    varied, model = drawn.setting.varied, subject.model
    values, place = {**drawn.setting.values, varied: click.x}, f"{varied} = {written(click.x)}"
    if click.portrait:
        # Unless its totals are named, a portrait shows every total at once.
        values |= {name: drawn.values[name] for name in drawn.totals if name != varied}
        result = alarmcall.portrait(model, parameters=values, grid=_PORTRAIT_GRID)
        figure: Any = alarmcall.plots.portrait(result).figure
        caption = f"Phase portrait at {place}"
        command = subject.command("portrait", values, "--grid", str(_PORTRAIT_GRID))
    else:
        diagram = pickle.loads(drawn.result)
        start = _start(model, diagram, click, bool(drawn.totals))
        until = click.until or _duration(diagram, click.x)
        values = {name: x for name, x in values.items() if name in model.parameters}
        result = alarmcall.simulate(model, parameters=values, initial=start, until=until)
        figure = alarmcall.plots.trajectory(result)[0].figure
        caption = f"Trajectory at {place}"
        words = [*repeated("--initial", start), "--until", written(until)]
        command = subject.command("simulate", values, *words)
    figure.set_size_inches(_INCHES)
    with tempfile.TemporaryDirectory(prefix="alarmcall-") as folder:
        path = Path(folder, "picture.png")
        alarmcall.plots.save_figure(figure, path, dpi=_DOTS_PER_INCH)
        # A portrait lists its gaps. A trajectory that stopped early names its problem.
        gaps = result.attrs.get("gaps", result.attrs.get("problem", "")).splitlines()
        return Picture(path.read_bytes(), caption, command, gaps)


def save(subject: Subject, drawn: Drawn, folder: Path, ending: str) -> tuple[list[Path], str]:
    """Save a diagram and its figure under a name that is free. Return the files and the command."""
    setting, result = drawn.setting, pickle.loads(drawn.result)
    endings = ["nc", ending] + ["toml"] * (not subject.source)
    for count in itertools.count(1):
        stem = f"{subject.stem}-{setting.varied}" + f"-{count}" * (count > 1)
        paths = [folder / f"{stem}.{each}" for each in endings]
        if not any(path.exists() for path in paths):
            break
    alarmcall.save(result, paths[0])
    cuts: dict[str, Any] = {"states": subject.states, "stable_only": setting.stable_only}
    if ending == "html":
        alarmcall.plots.save_html(result, paths[1], **cuts)
    else:
        alarmcall.plots.save_figure(alarmcall.plots.diagram(result, **cuts), paths[1])
    if not subject.source:
        paths[2].write_text(alarmcall.model_text(subject.model), encoding="utf-8")
    words = ["--plot", paths[1].name, "-o", paths[0].name]
    return paths, setting.command(subject, *words, file=f"{stem}.toml")


def _equilibria_at(diagram: Any, x: float) -> np.ndarray:
    """The state of each branch that passes a value, between its two nearest points."""
    offsets, states = diagram.parameter.values - x, diagram.density.values
    joined = (np.diff(diagram.point_branch.values) == 0) & (np.diff(offsets) != 0)
    rows = np.flatnonzero(joined & (offsets[:-1] * offsets[1:] <= 0))
    shares = offsets[rows] / (offsets[rows] - offsets[rows + 1])
    return states[rows] + shares[:, None] * (states[rows + 1] - states[rows])


def _start(model: Any, diagram: Any, click: Click, has_totals: bool) -> dict[str, float]:
    """The clicked height for one state, and the nearest equilibrium for the others."""
    found, column = _equilibria_at(diagram, click.x), model.states.index(click.state)
    if not len(found) and has_totals:
        raise InputError(
            "There is no equilibrium here from which to take a start with these totals. Choose "
            "one yourself, for 'alarmcall simulate'."
        )
    if not len(found):
        found = np.array([[model.initial.get(state, 1.0) for state in model.states]])
    start = found[np.abs(found[:, column] - click.y).argmin()]
    if has_totals:
        # Moving one state alone would change a total, but a mixture of equilibria keeps them all.
        mixed = (start + found.mean(axis=0)) / 2
        return {state: float(f"{x:.12g}") for state, x in zip(model.states, mixed, strict=True)}
    greatest = np.abs(diagram.density.values).max(axis=0, initial=0)
    start = np.where(start == 0, _TRACE * np.where(greatest > 0, greatest, 1.0), start)
    start[column] = click.y
    return {
        state: float(np.clip(float(f"{x:.4g}"), *model.limits(state)))
        for state, x in zip(model.states, start, strict=True)
    }


def _duration(diagram: Any, x: float) -> float:
    """A span of time that shows what happens, from the slowest rates of the nearer equilibria."""
    distances = np.abs(diagram.parameter.values - x)
    if not len(distances):
        return _RELAXATIONS
    near = distances <= np.median(distances)
    rates = np.hypot(diagram.eigenvalue_real.values, diagram.eigenvalue_imag.values)[near]
    slowest = np.where(rates > 0, rates, np.inf).min(axis=1)
    slowest = slowest[np.isfinite(slowest)]
    return float(f"{_RELAXATIONS / np.median(slowest):.1g}") if len(slowest) else _RELAXATIONS
