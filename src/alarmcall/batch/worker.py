"""One local Dask worker, run as a program by ``cluster.local_cluster``.

It reads the scheduler's address and Dask's settings from standard input, and leaves when that
input closes.
"""

import asyncio
import json
import os
import shutil
import signal
import sys
import threading
from importlib import import_module
from pathlib import Path
from typing import BinaryIO


def main(joined: Path, module: str) -> None:
    """Serve, and touch ``joined`` to tell the coordinator that the start went well."""
    folder = joined.parent
    # Ctrl-C reaches the whole process group, and is the coordinator's to handle.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    coordinator = _take_input()
    import dask
    from distributed import Worker

    from alarmcall.batch.cluster import LOOPBACK

    # The job's code is imported now, while the scheduler is still starting.
    if module.startswith("alarmcall."):
        import_module(module)

    async def serve(address: str) -> None:
        async with Worker(
            address,
            nthreads=1,
            host=LOOPBACK,
            dashboard=False,
            dashboard_address=f"{LOOPBACK}:0",
            memory_limit=0,
            local_directory=str(folder),
        ) as worker:
            joined.touch()
            await worker.finished()

    line = coordinator.readline()
    threading.Thread(target=_leave_with, args=(coordinator, folder), daemon=True).start()
    if line:
        address, settings = json.loads(line)
        dask.config.set(settings)
        asyncio.run(serve(address))
    os._exit(0)  # A run may still be going in a thread, with no one left to take its result.


def _take_input() -> BinaryIO:
    """Move the coordinator's pipe away from standard input.

    On Windows, loading OpenBLAS looks at standard input, and waits for ever behind a thread that
    is reading it (https://github.com/numpy/numpy/issues/24290).
    """
    pipe = os.fdopen(os.dup(0), "rb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    return pipe


def _leave_with(coordinator: BinaryIO, folder: Path) -> None:
    coordinator.read()
    # The coordinator was killed, so it cannot clear this away itself.
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
