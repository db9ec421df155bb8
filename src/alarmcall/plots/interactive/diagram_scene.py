"""The scene of a bifurcation diagram."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from alarmcall.plots.diagram_layers import Band, Layers, Line, drawn_states, layers, log_axes
from alarmcall.plots.diagram_view import NEVER_STABLE, View, looks, view_of
from alarmcall.plots.interactive.scenes import ALWAYS, Axis, Facts, Key, Panel, Scene, point_keys
from alarmcall.plots.palette import SHADES, Look, kind_name
from alarmcall.plots.persistence import looked_for, threshold

# The width in pixels and the dashes of a line, by whether it is stable.
_EQUILIBRIUM = {True: (3.0, ()), False: (1.5, (3.5, 2.2))}
_CYCLE = {True: (1.4, ()), False: (1.4, (1, 2))}
_HAIRLINE = 0.8
# Shares of a panel's height, and of a line's points that carry its community's symbol.
_MARGIN, _BADGES = 0.06, 0.125
# The margin at the top is this many times as wide, to hold the label of a point there.
_HEADROOM = 2.5
# A logarithmic axis that would reach zero stops at this share of its greatest value.
_LEAST_X, _LEAST_Y = 1e-4, 1e-8


def diagram_scene(
    result: xr.Dataset,
    *,
    states: Sequence[str] | None = None,
    stable_only: bool = False,
    log: str | None = None,
) -> Scene:
    """Lay a diagram out as ``plots.diagram`` does, with a switch for each community."""
    view = view_of(result, states, stable_only)
    low, high = span = result.attrs["range"]
    log = log_axes(span, log)
    x = Axis(result.attrs["varied"], float(low), float(high))
    if "x" in log and low >= 0:
        least = float(low or _LEAST_X * high)
        x = Axis(x.name, least, x.high, least)
    painter, panels, kinds = _Painter(view, x), [], []
    for state in drawn_states(view) if states is None else view.states:
        drawn = layers(view, state)
        panels.append(painter.panel(drawn, _vertical(state, drawn.extent, "y" in log)))
        kinds += result.special_kind.values[drawn.specials].tolist()
    notes = [*_irregular(view), *result.attrs["notes"].splitlines(), looked_for(result)]
    notes += [
        f"On the logarithmic axis of {each.y.name}, values below {each.y.floor:g}, and zero, are "
        "drawn at that value."
        for each in panels
        if each.y.floor
    ]
    return Scene(
        x,
        panels,
        painter.facts,
        switches=[Key(" ".join(k.name.split()), k.colour, "solid") for k in painter.switches],
        keys=_line_keys(view) + point_keys(kinds),
        gaps=result.attrs["gaps"].splitlines(),
        notes=[note for note in notes if note],
    )


def _irregular(view: View) -> list[str]:
    """Say where there is chaos and the like, which the printed figure marks with brackets."""
    stretches: dict[str, list[str]] = {}
    for each in (span for span in view.spans if span.kind in ("chaos", "torus", "heteroclinic")):
        title = f"{each.community}: {each.kind} for {view.result.attrs['varied']} from about"
        stretches.setdefault(title, []).append(f"{each.low:.5g} to {each.high:.5g}")
    return [f"{title} {', '.join(ends)}." for title, ends in stretches.items()]


def _vertical(state: str, values: np.ndarray, logarithmic: bool) -> Axis:
    if logarithmic and values.any() and values.min() >= 0:
        sizes = values[values > 0]
        least = max(np.quantile(sizes, 0.02), _LEAST_Y * sizes.max())
        floor = float(10 ** np.floor(np.log10(least)))
        pad = max(sizes.max() / floor, 10) ** _MARGIN
        return Axis(state, float(floor / pad), float(sizes.max() * pad**_HEADROOM), floor)
    low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
    pad = _MARGIN * max(high - low, 1e-6 * abs(high)) or 0.5
    return Axis(state, float(low - pad), float(high + _HEADROOM * pad))


class _Painter:
    """Fills the panels of one diagram, which share their facts and switches."""

    def __init__(self, view: View, x: Axis) -> None:
        self.view, self.x, self.looks = view, x, looks(view)
        self.switches: list[Look] = list(dict.fromkeys(self.looks.values()))
        self.facts = Facts([x.name, *view.result.state.values.tolist()])
        #: The first row of the facts about each dimension of the result.
        self.first = _add_facts(self.facts, view.result)

    def panel(self, drawn: Layers, y: Axis) -> Panel:
        result, panel = self.view.result, Panel(y)
        for span in (each for each in self.view.spans if each.kind in SHADES):
            shade, (left, right) = SHADES[span.kind], self.x.place([span.below, span.above])
            look = {"colour": shade.colour, "hatch": shade.hatch or " "}
            panel.add("shades", 1, key=ALWAYS, left=float(left), right=float(right), **look)
        for line in drawn.zero_lines:
            word = "stable" if line.stable else "unstable"
            row = self.facts.add([f"{line.community}: {word}, without {y.name}"])
            self._line(panel, line, _EQUILIBRIUM, np.full(2, row))
        for line in sorted(drawn.equilibria, key=lambda each: each.stable):
            self._line(panel, line, _EQUILIBRIUM, self.first["point"] + np.asarray(line.rows))
        for least, greatest in drawn.cycles:
            for line in (least, greatest):
                self._line(panel, line, _CYCLE, self.first["orbit"] + np.asarray(line.rows))
        for band in drawn.bands:
            self._band(panel, band)
        for cloud in drawn.clouds:
            places = {"x": self.x.place(cloud.x), "y": y.place(cloud.y)}
            rows = self.first["attractor"] + cloud.rows
            panel.add("dots", len(rows), row=rows, **places, **self._owner(cloud.community))
        panel.add_points(
            self.x.place(drawn.places[:, 0]),
            y.place(drawn.places[:, 1]),
            result.special_kind.values[drawn.specials].tolist(),
            result.special_label.values[drawn.specials].tolist(),
            self.first["special"] + drawn.specials,
        )
        return panel

    def _band(self, panel: Panel, band: Band) -> None:
        if band.kind == "equilibrium":
            row = self.facts.add([f"{band.community}: at rest, found by simulation"])
            line = Line(band.x, band.greatest, band.community, True)
            self._line(panel, line, _EQUILIBRIUM, np.full(len(band.x), row))
            return
        xs = self.x.place(np.append(band.x, band.x[::-1]))
        ys = panel.y.place(np.append(band.least, band.greatest[::-1]))
        panel.add("bands", 1, xs=[xs], ys=[ys], **self._owner(band.community))

    def _owner(self, community: str) -> dict[str, int | str]:
        look = self.looks.get(community)
        if look is None:
            return {"key": ALWAYS, "colour": "black"}
        return {"key": self.switches.index(look), "colour": look.colour}

    def _line(self, panel: Panel, line: Line, styles: dict, rows: np.ndarray) -> None:
        look, (width, dashes) = self.looks[line.community], styles[line.stable]
        key, x, y = self.switches.index(look), self.x.place(line.x), panel.y.place(line.y)
        if look is NEVER_STABLE or (line.doublings and not line.stable):
            width = _HAIRLINE
        panel.add_line(key, x, y, look.colour, width, dashes)
        panel.add_targets(key, x, y, rows)
        if look.symbol and line.stable:
            some = slice(None, None, max(1, int(_BADGES * len(x))))
            style = {"colour": look.colour, "symbol": look.symbol}
            panel.add("badges", len(x[some]), key=key, x=x[some], y=y[some], **style)


def _add_facts(facts: Facts, result: xr.Dataset) -> dict[str, int]:
    """Describe every equilibrium, special point, cycle and simulated attractor."""

    def column(name: str) -> list:
        return result.variables[name].values.tolist()

    def beside(parameter: str, states: str) -> np.ndarray:
        return np.column_stack([result.variables[name].values for name in (parameter, states)])

    def stability(flag: bool) -> str:
        return "stable" if flag else "unstable"

    rows = zip(*map(column, ("special_community", "special_kind", "special_label")), strict=True)
    specials = [f"{community}: {kind_name(kind)} {label}" for community, kind, label in rows]
    first = {"special": facts.add(specials, beside("special_parameter", "special_density"))}
    names = [
        name + ", held on a threshold" * bool(threshold(result, branch))
        for branch, name in enumerate(column("branch_community"))
    ]
    rows = zip(*map(column, ("point_branch", "stable", "point_special")), strict=True)
    texts = [
        specials[special] if special >= 0 else f"{names[branch]}: {stability(flag)} equilibrium"
        for branch, flag, special in rows
    ]
    first["point"] = facts.add(texts, beside("parameter", "density"))
    if result.sizes.get("orbit"):
        names = column("family_community")
        rows = zip(*map(column, ("orbit_family", "orbit_stable", "orbit_period")), strict=True)
        texts = [f"{names[i]}: {stability(flag)} cycle, period {t:.5g}" for i, flag, t in rows]
        ranges = (beside("orbit_parameter", name) for name in ("orbit_min", "orbit_max"))
        first["orbit"] = facts.add(texts, *ranges)
    if result.sizes.get("attractor"):
        kinds = zip(column("attractor_community"), column("attractor_kind"), strict=True)
        texts = [f"{community}: {kind}" for community, kind in kinds]
        ranges = (beside("attractor_parameter", f"attractor_{end}") for end in ("min", "max"))
        first["attractor"] = facts.add(texts, *ranges)
    return first


def _line_keys(view: View) -> list[Key]:
    result, keys = view.result, [Key("stable equilibrium", "black", "solid")]
    if not view.stable_only:
        keys.append(Key("unstable equilibrium", "black", "dashed"))
    if any(each.kind not in ("equilibrium", *SHADES) for each in view.spans):
        keys.append(Key("range of an oscillation that attracts", "#E3E3E3", "area"))
    if result.sizes.get("orbit") and not view.stable_only:
        keys.append(Key("unstable cycle", "black", "dotted"))
    if result.sizes.get("extreme"):
        keys.append(Key("peaks and troughs", "black", "dots"))
    shades = dict.fromkeys(SHADES[each.kind] for each in view.spans if each.kind in SHADES)
    return keys + [Key(shade.name, shade.colour, "area", shade.hatch) for shade in shades]
