"""Making runs on threads of this process."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from queue import SimpleQueue
from typing import Any

from alarmcall.batch.jobs import Outcomes

_this_thread = threading.local()


def leave_if_abandoned(*_: Any) -> None:
    """A long run calls this now and then, because Ctrl-C reaches only the main thread."""
    if hasattr(_this_thread, "abandoned") and _this_thread.abandoned.is_set():
        raise CancelledError


def run_on_threads(
    make: Callable[[int], bytes | str], numbers: Iterable[int], count: int
) -> Outcomes:
    """Yield outcomes as they come. An error in one thread stops them all."""
    waiting, lock, abandoned = iter(numbers), threading.Lock(), threading.Event()
    # Outcomes, and the future of each thread as it ends.
    arrivals: SimpleQueue[Any] = SimpleQueue()

    def work() -> None:
        _this_thread.abandoned = abandoned
        while not abandoned.is_set():
            with lock:
                number = next(waiting, None)
            if number is None:
                return
            arrivals.put((number, make(number)))

    with ThreadPoolExecutor(count) as pool:
        try:
            for _ in range(count):
                pool.submit(work).add_done_callback(arrivals.put)
            for _ in range(count):
                while isinstance(arrival := arrivals.get(), tuple):
                    yield arrival
                arrival.result()
        finally:
            abandoned.set()
