"""A connection to the user's own Dask cluster."""

import asyncio
import logging
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any

from alarmcall.batch.cluster import LOOPBACK, Cluster
from alarmcall.errors import ComputationError, InputError, shorten

_CONNECT_SECONDS = 15
# A scheduler that has just answered does so again at once, and a dead one should not hold us up.
_VERSION_SECONDS = 3


@contextmanager
def remote_cluster(scheduler: Any) -> Iterator[Cluster]:
    """Use a Client as it is, or connect to an address or to a cluster object."""
    from distributed import Client

    if isinstance(scheduler, Client):
        if scheduler.status != "running":
            raise InputError("The Dask client is closed. Make a new one.")
        yield Cluster(scheduler)
        return
    address = getattr(scheduler, "scheduler_address", scheduler)
    if not isinstance(address, str) or not address.strip():
        raise InputError(
            f"The scheduler must be an address such as tcp://{LOOPBACK}:8786, a Dask Client or a "
            f"Dask cluster, not {shorten(repr(scheduler))}."
        )
    # If the scheduler dies, Dask logs tracebacks, where our one message says enough.
    with ExitStack() as stack:
        for handler in logging.getLogger("distributed").handlers:
            stack.callback(handler.setLevel, handler.level)
            handler.setLevel(logging.CRITICAL)
        client = stack.enter_context(_connect(scheduler, address))
        try:
            yield Cluster(client)
        except ComputationError as error:
            if mismatch := _mismatch(address):
                raise ComputationError(f"{mismatch} The runs stopped with: {error}") from error
            raise


def _connect(scheduler: Any, address: str) -> Any:
    from distributed import Client

    class Connection(Client):
        def __del__(self) -> None:
            """Dask would spend its whole timeout on closing a client that never opened."""

    try:
        return Connection(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # It may be anything that the scheduler raised.
        if not isinstance(error, OSError) and (mismatch := _mismatch(address)):
            raise InputError(mismatch) from None
        advice = "Check the address, and that 'dask scheduler' is running."
        if "encryption" in str(error):
            advice = "Your Dask settings have require-encryption, so give a tls:// address."
        cause = shorten(str(error), 200)
        raise InputError(
            f"Cannot reach a Dask scheduler at '{shorten(address)}': {cause}. {advice}"
        ) from None


def _mismatch(address: str) -> str:
    """Say so if the scheduler has another Dask. Near versions often work, so this comes last."""
    import distributed

    async def ask() -> str:
        security = distributed.Security().get_connection_args("client")
        async with distributed.rpc(address, connection_args=security) as scheduler:
            answer = await asyncio.wait_for(scheduler.versions(), _VERSION_SECONDS)
        return str(answer["packages"]["distributed"])

    try:
        # A notebook has an event loop running in this thread already.
        with ThreadPoolExecutor(1) as pool:
            theirs = pool.submit(asyncio.run, ask()).result()
    except Exception:
        return ""
    if theirs == distributed.__version__:
        return ""
    return (
        f"The scheduler at '{shorten(address)}' has Dask {shorten(theirs)}, and this command has "
        f"Dask {distributed.__version__}. Install the same version on both."
    )
