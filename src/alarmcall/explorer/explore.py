"""``explore``: a diagram in the browser that follows its sliders."""

import atexit
import contextlib
import os
import queue
import sys
import threading
import time
import webbrowser
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import alarmcall
from alarmcall import progress
from alarmcall.errors import InputError, finite_number, whole_number
from alarmcall.explorer import tasks
from alarmcall.explorer.lanes import Lane, Request
from alarmcall.explorer.setting import Setting, Subject, repeated, written
from alarmcall.plots.interactive.extra import require_bokeh

_NOTEBOOK_HEIGHT = 820
# Bad input is refused at once. A first diagram that has reported this often is only slow.
_TRIAL, _TRIAL_PULSES = "trial", 4


class Explorer:
    """A running explorer. ``url`` is its address, and ``stop()`` or a ``with`` block ends it."""

    def __init__(self, subject: Subject, first: Setting, port: int) -> None:
        with contextlib.ExitStack() as undo:
            lanes = [undo.enter_context(contextlib.closing(Lane())) for _ in range(3)]
            # The lane's imports run beside Bokeh's.
            news = _try_setting(lanes[0], subject, first)

            from alarmcall.explorer.page import Page, Workshop
            from alarmcall.explorer.server import ADDRESS, LocalServer

            shop = Workshop(subject, first, Path.cwd(), *lanes)
            server = LocalServer(partial(Page, shop), port, on_leaving=shop.withdraw)
            undo.callback(server.stop)
            if error := _refusal(news):
                raise error
            lanes[0].ask(_TRIAL, None)
            self._undo = undo.pop_all()
        self.url = f"http://{ADDRESS}:{server.port}/"
        atexit.register(self.stop)

    def stop(self) -> None:
        """Stop the server and its processes."""
        atexit.unregister(self.stop)
        self._undo.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def __repr__(self) -> str:
        return f"<Explorer at {self.url}>"


def explore(
    model: Any,
    vary: Mapping[str, tuple[float, float]],
    *,
    parameters: Mapping[str, float] | None = None,
    initial: Mapping[str, float] | None = None,
    bounds: Mapping[str, Sequence[float]] | None = None,
    densities: bool = False,
    cycles: bool = False,
    stable_only: bool = False,
    states: Sequence[str] | None = None,
    engine: str | None = None,
    seed: int = 0,
    port: int | None = None,
    browser: bool = True,
    wait: bool | None = None,
) -> Explorer:
    """Open a page with the whole diagram, and a slider for each other parameter.

    In a notebook the page appears under the cell, and runs until the returned object's ``stop()``
    is called or the kernel ends. Elsewhere it opens in the browser, and runs until Ctrl-C. Its
    button saves into the present folder. It needs Bokeh, from the extra ``explore``.

    Parameters
    ----------
    model, vary, parameters, initial, cycles, engine, seed
        As for ``diagram``. The page starts from these.
    bounds, densities
        As for ``load_model``.
    stable_only, states
        As for ``plots.diagram``.
    port
        The port on 127.0.0.1. By default, any that is free.
    browser
        Whether to show the page. If not, open the returned object's ``url`` yourself.
    wait
        Whether to wait for Ctrl-C and then stop. By default, everywhere but in a notebook.
    """
    require_bokeh("The explorer")
    port = 0 if port is None else whole_number(port, "The port", 0, 65535)
    with progress.step("starting the explorer"):
        subject = _subject(model, bounds, densities, initial)
        if states is not None:
            states = [states] if isinstance(states, str) else states
            subject = replace(subject, states=list(map(subject.model.state_name, states)))
        subject = replace(subject, engine=engine, seed=seed)
        first = replace(
            _setting(subject.model, vary, parameters), cycles=bool(cycles), stable_only=stable_only
        )
        explorer = Explorer(subject, first, port)
    progress.finish()
    in_notebook = _in_notebook()
    if browser and in_notebook:
        from IPython.display import IFrame, display

        display(IFrame(explorer.url, "100%", _NOTEBOOK_HEIGHT))
    elif browser:
        _open_browser(explorer.url)
    if wait or (wait is None and not in_notebook):
        with explorer, contextlib.suppress(KeyboardInterrupt):
            print(f"Exploring {subject.model.name} at {explorer.url} (Ctrl-C to stop)", flush=True)
            while True:
                time.sleep(60)
    return explorer


def _subject(
    given: Any,
    bounds: Mapping[str, Sequence[float]] | None,
    densities: bool,
    initial: Mapping[str, float] | None,
) -> Subject:
    """Load the model, and note the options with which a command comes to the same one."""
    model = alarmcall.load_model(given, bounds=bounds, densities=densities)
    starts = {model.state_name(name): value for name, value in (initial or {}).items()}
    model = model.replace(initial={**model.initial, **starts}) if starts else model
    if not isinstance(given, str | os.PathLike):
        return Subject(model)
    limits = ["--densities"] if densities else []
    for name, span in (bounds or {}).items():
        limits += ["--bound", f"{name}={':'.join(map(written, span))}"]
    return Subject(model, os.fspath(given), tuple(limits), tuple(repeated("--initial", starts)))


def _setting(model: Any, vary: Any, parameters: Mapping[str, float] | None) -> Setting:
    """Spell the names as the model does. ``diagram`` refuses those that it does not know."""

    def spelt(name: Any) -> str:
        with contextlib.suppress(InputError):
            return str(model.parameter_name(name))
        return str(name)

    try:
        ((name, (low, high)),) = vary.items()
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            "Vary exactly one parameter, as --vary p=0.5:5, or in vary={'p': (0.5, 5)}."
        ) from None
    low, high = (finite_number(end, f"Each end of the range of {name}") for end in (low, high))
    values = {
        spelt(key): finite_number(value, f"The parameter {key}")
        for key, value in (parameters or {}).items()
    }
    return Setting(spelt(name), (low, high), values)


def _try_setting(lane: Lane, subject: Subject, setting: Setting) -> queue.SimpleQueue:
    """Begin the first diagram. Its first news says whether the input was refused."""
    news: queue.SimpleQueue = queue.SimpleQueue()
    task = partial(tasks.draw, subject, replace(setting, cycles=False))
    lane.ask(_TRIAL, Request(task, lambda *item: news.put(item)))
    return news


def _refusal(news: queue.SimpleQueue) -> InputError | None:
    for _ in range(_TRIAL_PULSES):
        word, content = news.get()
        if word != "doing":
            return content if isinstance(content, InputError) else None
    return None


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


def _open_browser(url: str) -> None:
    # With no screen, Python would start a text browser, which takes over the terminal.
    has_screen = "DISPLAY" in os.environ or "WAYLAND_DISPLAY" in os.environ
    if has_screen or sys.platform in ("win32", "darwin") or "BROWSER" in os.environ:
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
