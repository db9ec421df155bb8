"""One local Dask worker, run as a program by ``cluster.local_cluster``.

It reads the scheduler's address from standard input, and leaves when that input closes.
"""

import asyncio
import os
import shutil
import signal
import sys
import threading
from importlib import import_module
from pathlib import Path


def main(joined: Path, module: str) -> None:
    """Serve, and touch ``joined`` to tell the coordinator that the start went well."""
    folder = joined.parent
    # Ctrl-C reaches the whole process group, and is the coordinator's to handle.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    import dask
    from distributed import Worker

    from alarmcall.batch.cluster import LOOPBACK, SETTINGS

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

    dask.config.set(SETTINGS)
    address = sys.stdin.readline().strip()
    threading.Thread(target=_leave_with_coordinator, args=(folder,), daemon=True).start()
    if address:
        asyncio.run(serve(address))
    os._exit(0)  # A run may still be going in a thread, with no one left to take its result.


def _leave_with_coordinator(folder: Path) -> None:
    sys.stdin.read()
    # The coordinator was killed, so it cannot clear this away itself.
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
