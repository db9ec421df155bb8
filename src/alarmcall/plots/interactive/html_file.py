"""A diagram or a regime map as one HTML file, which needs no server and no network."""

from collections.abc import Sequence
from html import escape

import xarray as xr

from alarmcall.datasets.files import PathLike, atomic_path
from alarmcall.datasets.provenance import recipe_of
from alarmcall.errors import InputError
from alarmcall.plots.interactive.diagram_scene import diagram_scene
from alarmcall.plots.interactive.extra import check_html_path
from alarmcall.plots.interactive.map_scene import map_scene

_HINT = (
    "Point at a line for its values. Drag a box to zoom in, and use the arrows beside the panel to "
    "zoom out again. Untick an entry of the legend to hide it."
)


def save_html(
    result: xr.Dataset,
    path: PathLike,
    *,
    states: Sequence[str] | None = None,
    stable_only: bool = False,
    log: str | None = None,
) -> None:
    """Save a diagram or a regime map as a web page, with zoom, hover and parts that can be hidden.

    The file holds all that it needs, in 2 MB or more. The options are those of ``plots.diagram``,
    and apply to diagrams alone. It needs Bokeh, from the extra ``explore``.
    """
    check_html_path(path)
    kind = getattr(result, "attrs", {}).get("alarmcall_kind")
    if kind == "diagram":
        scene = diagram_scene(result, states=states, stable_only=stable_only, log=log)
    elif kind != "regimes":
        raise InputError("Only a diagram or a regime map can be saved as HTML.")
    elif states is not None or stable_only or log is not None:
        raise InputError("A regime map takes none of 'states', 'stable_only' and 'log'.")
    else:
        scene = map_scene(result)

    from bokeh.embed import file_html
    from bokeh.layouts import column

    from alarmcall.plots.interactive.canvas import Canvas
    from alarmcall.plots.interactive.legend import paragraphs, text_block

    name, values = str(result.attrs["model"]), recipe_of(result)["parameters"]
    setting = ", ".join(f"{key} = {value:.12g}" for key, value in values.items())
    canvas = Canvas()
    canvas.show(scene)
    page = column(
        text_block(f"<h2>{escape(name)}</h2>{paragraphs([setting])}"),
        canvas.layout,
        text_block(paragraphs([_HINT, f"Computed by {result.attrs['source']}."])),
        sizing_mode="stretch_width",
        max_width=900,
        margin=10,
    )
    with atomic_path(path) as scratch:
        scratch.write_text(file_html(page, "inline", title=name), encoding="utf-8")
