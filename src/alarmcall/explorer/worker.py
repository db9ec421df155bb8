"""The program of a lane: read a task from standard input, and write back its progress and answer.

Each message is a pickled pair of a word ("ready", "doing", "done" or "failed") and its content.
"""

import _thread
import contextlib
import os
import pickle
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Callable
from typing import Any

from alarmcall import progress
from alarmcall.errors import AlarmcallError, ComputationError, IncompleteWarning

#: A task that is still running says so this often, in seconds.
PULSE = 0.5

Send = Callable[[str, Any], None]


def main() -> None:
    """Work until standard input closes or a signal comes."""
    channel, lock = os.fdopen(os.dup(sys.stdout.fileno()), "wb"), threading.Lock()
    # Whatever a library prints must not land among the messages.
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    stopping = threading.Event()

    def stop(*_: object) -> None:
        # Unwinding stops the engines. A task may catch this to keep its partial result.
        if not stopping.is_set():
            stopping.set()
            raise KeyboardInterrupt

    def send(word: str, content: Any) -> None:
        message = pickle.dumps((word, content))
        with lock:
            channel.write(message)
            channel.flush()

    signal.signal(signal.SIGTERM, stop)
    signal.signal(signal.SIGINT, stop)
    # The page shows a result's gaps itself.
    warnings.simplefilter("ignore", IncompleteWarning)
    # The signal may come just as a closed pipe is being dealt with.
    with contextlib.suppress(KeyboardInterrupt):
        with contextlib.suppress(EOFError, OSError):
            from alarmcall import diagram  # noqa: F401 (the slow imports, before a task is timed)

            send("ready", None)
            while not stopping.is_set():
                _carry_out(pickle.load(sys.stdin.buffer), send)
        stopping.set()
    with contextlib.suppress(OSError):
        channel.close()


def _carry_out(task: Callable[[], Any], send: Send) -> None:
    finished = threading.Event()
    pulse = threading.Thread(target=_report, args=(finished, send), daemon=True)
    pulse.start()
    try:
        answer = "done", task()
    except AlarmcallError as error:
        answer = "failed", error
    except Exception as error:
        traceback.print_exc()
        answer = "failed", ComputationError(f"Unexpected {type(error).__name__}: {error}")
    finally:
        finished.set()
    pulse.join()
    send(*answer)


def _report(finished: threading.Event, send: Send) -> None:
    try:
        while not finished.wait(PULSE):
            send("doing", progress.doing())
    except OSError:
        # The explorer was killed, so nobody waits for this task.
        _thread.interrupt_main()


if __name__ == "__main__":
    main()
