"""What an ensemble needs to know of a model: its parameters, and which code runs it."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from alarmcall.batch.jobs import fingerprint_of
from alarmcall.batch.seeds import Value
from alarmcall.errors import InputError, known_name, reworded
from alarmcall.ibm.parameters import Parameter
from alarmcall.ibm.schedules import MODELS, IndividualModel
from alarmcall.ibm.variables import LABELS


@dataclass(frozen=True)
class Simulator:
    """A model, as designs see it."""

    model: IndividualModel

    @property
    def name(self) -> str:
        return self.model.name

    @property
    def built_in(self) -> bool:
        return MODELS.get(self.name) is self.model

    @cached_property
    def nominal(self) -> dict[str, Value]:
        return {name: parameter.nominal for name, parameter in self.model.table.items()}

    def parameter(self, name: str) -> Parameter:
        return self.model.table[known_name(f"parameter of {self.name}", name, self.model.table)]

    def is_number(self, name: str) -> bool:
        return self.parameter(name).type in (int, float)

    def attributes(self, name: str) -> dict[str, str]:
        parameter = self.model.table[name]
        units = {"units": parameter.units} if self.is_number(name) else {}
        return {"long_name": parameter.long_name, **units}

    def levels(self, name: str, given: list[Any], where: str) -> list[Value]:
        """Return each level in the parameter's own type, or refuse it."""
        parameter = self.parameter(name)
        if name in LABELS:
            raise InputError(f"A cube uses the name '{name}' itself. Rename that parameter.")
        with reworded(f"In {where.rpartition(' in ')[2]}: "):
            levels = [parameter.check(level) for level in given]
        level, count = Counter(levels).most_common(1)[0]
        if count > 1:
            raise InputError(f"{where} has the level {level!r} twice. Keep one.")
        return levels

    def check(self, values: Mapping[str, Value]) -> None:
        """Refuse values that are each allowed, but not together."""
        self.model.schedule(self.model.parameters(values))


@cache
def fingerprint() -> str:
    """Name the code behind a run. Where this is equal, a built-in model gives equal runs."""
    package = Path(__file__).parent.parent
    files = [path for path in package.rglob("*.py") if path.parent != Path(__file__).parent]
    return fingerprint_of(files, ("numpy", "numba", "igraph"))
