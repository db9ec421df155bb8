"""One browser tab: its widgets, and what happens when they are used."""

import base64
import contextlib
import re
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

from bokeh.document import Document
from bokeh.events import ClientReconnected, DocumentReady
from bokeh.layouts import column, row
from bokeh.models import Button, InlineStyleSheet, Pane, RadioButtonGroup, Select, TextInput
from bokeh.models.dom import HTML

from alarmcall.errors import InputError, positive_number, typed_number
from alarmcall.explorer import tasks
from alarmcall.explorer.controls import Controls
from alarmcall.explorer.lanes import Lane, Request
from alarmcall.explorer.setting import Setting, Subject
from alarmcall.plots.interactive.canvas import Canvas
from alarmcall.plots.interactive.legend import ALERT, paragraphs, remarks, text_block

_INVITATION = "Click in the diagram to see what happens there."
_PORTRAIT_STATES = 2
_KEPT = "The diagram shown is the last good one."
# Three columns on a laptop. On a tablet the third goes underneath, and on a phone all are stacked.
_GRID = """
:host { display: grid; gap: 0 16px; grid-template-columns: 300px minmax(0, 3fr) minmax(0, 2fr) }
@media (max-width: 1150px) {
  :host { grid-template-columns: 280px minmax(0, 1fr) }
  :host > :last-child { grid-column: 2 }
}
@media (max-width: 640px) {
  :host { grid-template-columns: minmax(0, 1fr) }
  :host > :last-child { grid-column: 1 }
}
"""
# Where there are three columns, the outer two stay in sight beside a tall diagram.
_IN_SIGHT = "@media (min-width: 1151px) { :host { position: sticky; top: 0; align-self: start } }"
_CODE = "display: block; padding: 6px; background: #F4F4F4; user-select: all"


@dataclass(frozen=True)
class Workshop:
    """What every tab shares. With a lane for each kind of work, none waits for another kind."""

    subject: Subject
    first: Setting
    folder: Path
    diagrams: Lane
    pictures: Lane
    files: Lane

    def withdraw(self, tab: Document) -> None:
        """Drop the work for a tab that has closed. Its files are still saved."""
        self.diagrams.ask(tab, None)
        self.pictures.ask(tab, None)


class Page:
    """Fills a Bokeh document."""

    def __init__(self, shop: Workshop, document: Document) -> None:
        self._shop, self._document, model = shop, document, shop.subject.model
        self._drawn: tasks.Drawn | None = None
        self._click: tasks.Click | None = None
        self._wanted: Setting | None = None
        self._pictured: object = None
        self._controls = Controls(model.parameters, shop.first, self._redraw)
        self._canvas = Canvas(self._clicked)
        # These change with each diagram, and a text block would lay the whole page out again.
        self._status = HTML(html=paragraphs(["Starting…"]), name="status")
        self._command = HTML(html="", name="command")
        self._saved = text_block(name="saved")
        self._ending = Select(value="png", options=["png", "pdf", "svg", "html"], name="ending")
        self._save = Button(label="Save figure and result", disabled=True, name="save")
        self._kind = RadioButtonGroup(
            labels=["Phase portrait", "Trajectory"],
            active=int(len(model.states) > _PORTRAIT_STATES),
            visible=len(model.states) <= _PORTRAIT_STATES,
            name="kind",
        )
        self._until = TextInput(placeholder="end time (automatic)", width=180, name="until")
        self._until.visible = self._kind.active == 1
        self._caption = text_block(paragraphs([_INVITATION]), name="caption")
        self._picture = text_block(name="picture")
        self._save.on_click(self._save_files)
        self._kind.on_change("active", lambda attr, old, new: self._choose_picture())
        self._until.on_change("value", lambda attr, old, new: self._choose_picture())
        document.title = f"{model.name} – alarmcall"
        document.add_root(self._layout())
        # A page that is fetched but never opened computes nothing.
        document.on_event(DocumentReady, lambda _: self._redraw())
        document.on_event(ClientReconnected, lambda _: self._redraw())

    def _layout(self) -> Any:
        model, wide = self._shop.subject.model, {"sizing_mode": "stretch_width"}
        title = f'<h2 style="margin: 0">{escape(model.name)}</h2>{paragraphs([model.description])}'
        aside = {**wide, "stylesheets": [InlineStyleSheet(css=_IN_SIGHT)]}
        parts = row(
            column(self._controls.layout, row(self._save, self._ending), self._saved, **aside),
            column(_pane(self._status), self._canvas.layout, _pane(self._command), **wide),
            column(row(self._kind, self._until), self._caption, self._picture, **aside),
            stylesheets=[InlineStyleSheet(css=_GRID)],
            **wide,
        )
        return column(text_block(title, name="title"), parts, styles={"padding": "8px"}, **wide)

    def _ask(
        self, lane: Lane, caller: object, task: Callable[[], Any], hear: Callable[..., None]
    ) -> None:
        """Start a task. ``hear`` gets its news and its age, when it may change the page."""
        began = time.monotonic()

        def pass_on(word: str, content: Any) -> None:
            news = partial(self._at_once, partial(hear, word, content, time.monotonic() - began))
            # Bokeh takes a document apart when its tab has been closed.
            with contextlib.suppress(AttributeError, RuntimeError):
                self._document.add_next_tick_callback(news)

        lane.ask(caller, Request(task, pass_on))

    def _at_once(self, change: Callable[[], None]) -> None:
        self._document.hold("combine")
        try:
            change()
        finally:
            self._document.unhold()

    def _redraw(self) -> None:
        try:
            self._wanted = setting = self._controls.setting()
        except InputError as error:
            self._wanted = None
            self._shop.diagrams.ask(self._document, None)
            self._complain(error)
            return
        self._status.html = paragraphs(["Computing…"])
        task = partial(tasks.draw, self._shop.subject, setting)
        self._ask(self._shop.diagrams, self._document, task, partial(self._hear_diagram, setting))

    def _hear_diagram(self, setting: Setting, word: str, content: Any, seconds: float) -> None:
        # The latest one may have been asked for again, so compare by identity.
        is_wanted = setting is self._wanted
        if word == "done":
            self._show(content)
        if not is_wanted:
            return
        if word == "doing":
            self._status.html = _busy("Computing", content, seconds)
        elif word == "failed":
            self._complain(content)
        else:
            incomplete = ["This diagram is incomplete: see below it."] * bool(content.scene.gaps)
            self._status.html = paragraphs(incomplete, ALERT) or paragraphs(["Up to date."])
            self._choose_picture()

    def _complain(self, error: Exception) -> None:
        self._status.html = paragraphs([f"{error} {_KEPT * bool(self._drawn)}".strip()], ALERT)

    def _show(self, drawn: tasks.Drawn) -> None:
        earlier, self._drawn = self._drawn, drawn
        self._canvas.show(drawn.scene)
        self._controls.offer(drawn.values, usual=True)
        subject = self._shop.subject
        self._command.html = _code(drawn.setting.command(subject)) + paragraphs(
            ["Saving also writes the model's file."] * (not subject.source)
        )
        self._save.disabled = False
        # Each conserved total leaves one state fewer to move.
        free = len(subject.model.states) - len(drawn.totals)
        self._kind.visible = free <= _PORTRAIT_STATES
        low, high = drawn.setting.span
        if self._click and earlier:
            is_on_axis = earlier.setting.varied == drawn.setting.varied
            if not (is_on_axis and low <= self._click.x <= high):
                self._click = self._pictured = None
                self._canvas.mark(None)
                self._caption.text, self._picture.text = paragraphs([_INVITATION]), ""

    def _clicked(self, state: str, x: float, y: float) -> None:
        if self._drawn is None:
            return
        low, high = self._drawn.setting.span
        self._click = tasks.Click(state, min(max(x, low), high), y)
        self._canvas.mark(self._click.x)
        self._choose_picture()

    def _choose_picture(self) -> None:
        self._until.visible = self._kind.active == 1
        if self._click is None or self._drawn is None:
            return
        self._pictured = ticket = object()
        try:
            text = self._until.value.strip() if self._until.visible else ""
            until = positive_number(typed_number(text, "The time"), "The time") if text else None
        except InputError as error:
            self._caption.text = paragraphs([str(error)], ALERT)
            return
        click = replace(self._click, portrait=self._kind.active == 0, until=until)
        self._caption.text = paragraphs(["Drawing…"])
        task = partial(tasks.look_closer, self._shop.subject, self._drawn, click)
        self._ask(self._shop.pictures, self._document, task, partial(self._hear_picture, ticket))

    def _hear_picture(self, ticket: object, word: str, content: Any, seconds: float) -> None:
        if ticket is not self._pictured:
            return
        if word == "doing":
            self._caption.text = _busy("Drawing", content, seconds)
        elif word == "failed":
            self._caption.text, self._picture.text = paragraphs([str(content)], ALERT), ""
        else:
            self._caption.text = paragraphs([content.caption]) + remarks(content.gaps, [])
            self._picture.text = (
                f'<img style="max-width: 100%" alt="{escape(content.caption)}" '
                f'src="data:image/png;base64,{base64.b64encode(content.png).decode()}">'
            ) + _code(content.command)

    def _save_files(self) -> None:
        if self._drawn is None:
            return
        shop = self._shop
        self._saved.text = paragraphs(["Saving…"])
        task = partial(tasks.save, shop.subject, self._drawn, shop.folder, self._ending.value)
        # A caller of its own, so that no later saving takes its place.
        self._ask(shop.files, object(), task, self._hear_saving)

    def _hear_saving(self, word: str, content: Any, seconds: float) -> None:
        if word == "doing":
            self._saved.text = _busy("Saving", content, seconds)
        elif word == "failed":
            self._saved.text = paragraphs([str(content)], ALERT)
        else:
            paths, command = content
            names = ", ".join(path.name for path in paths)
            self._saved.text = paragraphs([f"Saved {names} in {self._shop.folder}"]) + _code(
                command
            )


def _pane(text: HTML) -> Pane:
    return Pane(elements=[text], styles={"margin": "5px", "min-height": "24px"})


def _busy(verb: str, doing: str, seconds: float) -> str:
    return paragraphs([f"{verb}… {seconds:.0f} s" + f": {doing}" * bool(doing)])


def _code(command: str) -> str:
    # A browser would break a line between an option's dashes and its name.
    text = re.sub(
        r"(?<= )--[\w-]+", r'<span style="white-space: nowrap">\g<0></span>', escape(command)
    )
    return f'<code style="{_CODE}; overflow-wrap: anywhere">{text}</code>'
