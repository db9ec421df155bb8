"""The one line of progress, on standard error.

Code at any depth says what it is doing with ``step`` or ``counted``. That shows nothing, and costs
next to nothing, unless a caller further up has asked for ``reporting``. A thread writes the line,
so it appears even during one long call that counts nothing, such as a compile.
"""

import os
import shutil
import sys
import threading
import time
from collections.abc import Collection, Iterable, Iterator, Sized
from contextlib import contextmanager, suppress
from typing import Any, Self, TypeVar

Item = TypeVar("Item")

# Work that ends sooner than this shows nothing.
QUIET_SECONDS = 2.0
# A screen is redrawn. A log gets a new line after a pause, which doubles up to a minute.
_SCREEN_SECONDS, _FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 8.0, 60.0
_METER = "{percentage:3.0f}%|{bar:12}| {n_fmt}/{total_fmt}{unit}, {remaining} left"


class step:
    """Name what goes on inside a ``with`` block, such as "compiling the model"."""

    def __init__(
        self, desc: str, total: float | None = None, unit: str = "", initial: float = 0
    ) -> None:
        self.desc, self.total, self.unit = desc, total, unit
        #: Shown in brackets after the count, as the number of workers is.
        self.remark = ""
        self.n = self.initial = initial
        self.start_t = time.time()

    def __enter__(self) -> Self:
        _line.steps.append(self)
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(ValueError):
            _line.steps.remove(self)

    def update(self, count: float = 1) -> None:
        """Count more of the work as done."""
        self.n += count

    def restart_clock(self) -> None:
        """Estimate the time left from here on, as after a wait in a queue."""
        self.start_t, self.initial = time.time(), self.n

    def text(self, *, meter: bool) -> str:
        """Describe it, with a bar and the time left if ``meter`` is set."""
        unit = f" {self.unit}" if self.unit else ""
        if self.total and meter:
            from tqdm import tqdm

            # A total that is no count, such as a span of time, shows as a percentage alone.
            layout = _METER.replace(" {n_fmt}/{total_fmt}{unit},", "")
            count = tqdm.format_meter(
                min(self.n, self.total),
                self.total,
                time.time() - self.start_t,
                ascii=False if _on_screen() else " #",
                unit=unit,
                bar_format=layout if isinstance(self.total, float) else _METER,
                initial=self.initial,
            ).replace(", ? left", "")
        elif self.total:
            count = f"{self.n:.0f}/{self.total:.0f}{unit}"
        else:
            count = f"{self.n:.0f}{unit}" if self.n else ""
        remark = f"({self.remark})" if self.remark else ""
        return " ".join(part for part in (self.desc, count.strip(), remark) if part)


def counted(items: Iterable[Item], doing: str, unit: str = "") -> Iterator[Item]:
    """Go through ``items`` as a step that counts them."""
    with step(doing, len(items) if isinstance(items, Sized) else None, unit) as work:
        for item in items:
            yield item
            work.update()


@contextmanager
def reporting(shown: bool = True, *, delay: float | None = None) -> Iterator[None]:
    """Show the steps inside, once they have taken ``delay`` seconds, by default two.

    Inside another ``reporting`` it changes nothing. ``ALARMCALL_PROGRESS=0`` turns it off.
    """
    if not shown or _line.running or _silenced():
        yield
        return
    _line.start(QUIET_SECONDS if delay is None else delay)
    try:
        yield
    finally:
        finish()


def finish() -> None:
    """Stop reporting and clear the line, before a result is printed."""
    _line.stop()


def doing() -> str:
    """The open steps in words, or "" if there are none. Any thread may ask."""
    return _line.text(meter=False)


def say(text: str) -> None:
    """Print a message on standard error, clear of the line of progress."""
    with _line.lock:
        _line.clear()
        print(text, file=sys.stderr, flush=True)


class progress_bar(step):
    """``reporting`` and a counted step in one: loop over it, or open it with ``with``.

    With ``leave``, its last state stays on standard error.
    """

    def __init__(
        self,
        items: Collection[Any] = (),
        *,
        shown: bool,
        desc: str = "",
        total: float | None = None,
        unit: str = "",
        initial: float = 0,
        delay: float | None = None,
        leave: bool = False,
    ) -> None:
        super().__init__(desc, total or len(items), unit, initial)
        self._items, self._shown, self._leave = items, shown, leave
        self._reporting = reporting(shown, delay=delay)

    def __enter__(self) -> Self:
        self._reporting.__enter__()
        return super().__enter__() if self._shown else self

    def __exit__(self, *_: object) -> None:
        super().__exit__()
        self._reporting.__exit__(None, None, None)
        if self._shown and self._leave and not _silenced():
            say(self.text(meter=True).replace(", 00:00 left", ""))

    def __iter__(self) -> Iterator[Any]:
        with self:
            for item in self._items:
                yield item
                self.update()


class _Line:
    """The open steps, and the thread that writes them."""

    def __init__(self) -> None:
        self.steps: list[step] = []
        self.lock = threading.RLock()
        self._stopped: threading.Event | None = None
        self._width = 0

    @property
    def running(self) -> bool:
        return self._stopped is not None

    def start(self, delay: float) -> None:
        self._stopped = threading.Event()
        threading.Thread(target=self._report, args=(self._stopped, delay), daemon=True).start()

    def stop(self) -> None:
        with self.lock:
            if self._stopped is not None:
                self._stopped.set()
            self._stopped = None
            self.clear()

    def clear(self) -> None:
        if self._width:
            _write("\r" + " " * self._width + "\r")
            self._width = 0

    def _report(self, stopped: threading.Event, pause: float) -> None:
        began, log_pause = time.monotonic(), _FIRST_PAUSE
        while not stopped.wait(pause):
            minutes, seconds = divmod(int(time.monotonic() - began), 60)
            text = f"[{minutes:02}:{seconds:02}] {self.text(meter=True) or 'working'}"
            with self.lock:
                if stopped.is_set():
                    return
                if _on_screen():
                    # A line that wraps cannot be redrawn.
                    text = text[: shutil.get_terminal_size((120, 24)).columns - 1]
                    _write("\r" + text.ljust(self._width))
                    self._width, pause = len(text), _SCREEN_SECONDS
                else:
                    _write(text + "\n")
                    pause, log_pause = log_pause, min(2 * log_pause, _LONGEST_PAUSE)

    def text(self, *, meter: bool) -> str:
        """The outermost step that has a total, and then the innermost step."""
        steps = list(self.steps)
        main = next((each for each in steps if each.total), steps[0] if steps else None)
        parts = [main.text(meter=meter)] if main else []
        if steps and steps[-1] is not main:
            parts.append(steps[-1].text(meter=False))
        return "; ".join(filter(None, parts))


def _silenced() -> bool:
    return os.environ.get("ALARMCALL_PROGRESS") == "0"


def _on_screen() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def _write(text: str) -> None:
    # Progress is never worth an error, and standard error may be closed or absent.
    with suppress(OSError, ValueError, AttributeError):
        sys.stderr.write(text)
        sys.stderr.flush()


_line = _Line()
if hasattr(os, "register_at_fork"):
    # A child has no thread, and must not inherit a lock that the thread held.
    os.register_at_fork(after_in_child=lambda: _Line.__init__(_line))
