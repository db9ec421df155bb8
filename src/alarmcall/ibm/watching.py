"""Watching that every run of a variant starts from the same code and the same values."""

import importlib
import os
import pickle
import sys
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from alarmcall.errors import ComputationError
from alarmcall.ibm.schedules import IndividualModel
from alarmcall.ibm.signatures import TOO_LARGE, Signature, digest_by_name, signature


class VariantWatch:
    """Notes how a variant stands, so make it before any run. It travels with the job."""

    def __init__(self, model: IndividualModel, outputs: Iterable[str]) -> None:
        import cloudpickle

        self._model, self._outputs = model, tuple(outputs)
        self._before, self._draws = self._read(), _global_draws()
        sent_whole = tuple(f"{name}." for name in cloudpickle.list_registry_pickle_by_value())
        self._imported = {
            (module, name): digest_by_name(module, name, self._before.wanted)
            for module, name in self._before.imported
            if not f"{module}.".startswith(sent_whole)
        }
        self._may_be_edited = any(_is_newer_than_python(module) for module, _ in self._imported)
        self._doubt = ""

    def arrive(self) -> None:
        """Compare a worker's imports with the caller's. All else was sent to it."""
        present = set()
        for module, _ in self._imported:
            # A module that is missing here cannot be run here.
            with suppress(ModuleNotFoundError):
                importlib.import_module(module)
                present.add(module)
        for (module, name), digest in self._imported.items():
            if module not in present or digest_by_name(module, name, self._before.wanted) == digest:
                continue
            other = f"A worker imported another {module}{name and '.'}{name} than this Python holds"
            if self._may_be_edited:
                raise ComputationError(
                    f"{other}, so their runs cannot be mixed. If you edited a file after importing "
                    "it, restart Python, and any cluster of your own. Or use workers=1."
                )
            # With the files unchanged, it is most often a cache or a buffer, which does no harm.
            self._doubt = (
                f"{other}. That does no harm if only a cache differs. But workers do not see a "
                "value that you changed in that module, so make it a parameter. And a cluster of "
                "your own may hold older code."
            )
        self._before, self._draws = self._read(), _global_draws()

    def leak(self) -> str:
        """Say what the runs so far have left behind for the next, if anything."""
        if self._doubt:
            return self._doubt
        after = self._read()
        if after.digest == self._before.digest == TOO_LARGE:
            return (
                f"The variant cannot be watched: {after.unknown[0]}. Make sure that it keeps "
                "nothing from run to run, and that no module was edited since it was imported."
            )
        if after.digest != self._before.digest:
            known = set(self._before.pieces)
            changed = (name for name, digest in after.pieces if (name, digest) not in known)
            return (
                f"{next(changed, 'The variant')} keeps state from one run to the next, so the "
                "results may depend on the order of the runs and the number of workers. Keep a "
                "run's state on the world, as in world.food = 1.0 in start, and cache with "
                "functools.cache."
            )
        if _global_draws() != self._draws:
            return (
                "The variant draws from numpy's global generator, so its seeds do not fix its "
                "runs. Draw from world.rng, and give scipy random_state=world.rng."
            )
        return ""

    def _read(self) -> Signature:
        return signature(self._model, self._outputs, caches=False)


def _is_newer_than_python(module: str) -> bool:
    import psutil

    file = getattr(sys.modules.get(module), "__file__", None)
    with suppress(OSError):
        return bool(file and os.path.getmtime(file) > psutil.Process().create_time())
    return True


def _global_draws() -> bytes:
    return pickle.dumps(np.random.get_state(legacy=False))  # noqa: NPY002
