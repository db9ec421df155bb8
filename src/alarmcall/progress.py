"""The one progress bar."""

import sys
from collections.abc import Iterable
from typing import Any

# Work that ends sooner than this shows no bar.
_QUIET_SECONDS = 1.5
# A log file gets a line now and then, where a screen is redrawn.
_SCREEN_SECONDS, _LOG_SECONDS = 0.25, 30.0


def progress_bar(items: Iterable[Any] | None = None, *, shown: bool, **options: Any) -> Any:
    """Return a tqdm bar on standard error. ``options`` are tqdm's own.

    It appears only if the work is long, and is cleared at the end.
    """
    from tqdm import tqdm

    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    usual = {"delay": _QUIET_SECONDS, "leave": False, "maxinterval": 600}
    usual["mininterval"] = _SCREEN_SECONDS if watched else _LOG_SECONDS
    return tqdm(items, disable=not shown, **(usual | options))
