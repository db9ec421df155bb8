"""Every edit of a variant changes its digest, and nothing else does."""

import subprocess
import sys
import threading

import pytest

import alarmcall
from alarmcall.ibm.signatures import signature

SCRIPT = '''
import dataclasses, functools, math, types
import numpy as np
import alarmcall

LIMIT = 0.5
RISKS = np.array([0.1, 0.2])
SETTINGS = {"names": {"a", "b", "c"}, "scale": types.SimpleNamespace(size=3)}
config = types.ModuleType("config")
config.depth, config.unused = 7, 0

@functools.cache
def risk(n):
    return risk(n - 1) if n else math.exp(-4)

@dataclasses.dataclass
class Frost:
    hardness: float
    floor = 0.25

    @property
    def bite(self):
        return max(self.hardness, self.floor) * 1.5

    def __call__(self, world):
        world.prey.keep(world.chance(world.prey, self.bite))

def make(survival):
    def frost(world, extra=11, *, more=12):
        """Kill some prey."""
        values = [LIMIT * each for each in RISKS if each > 0.01]  # in a comprehension
        print(values, survival, risk(2), SETTINGS, config.depth)
    return frost

def thaw(rate, world):
    print(np.sin(rate))

model = alarmcall.variant(
    "toth2022",
    name="cold",
    after={"hunt": make(0.9), "detect": Frost(0.6), "spread": functools.partial(thaw, 13)},
    start=lambda world: print(14),
    outputs={"kept": lambda world: 15, "spare": lambda world: 16},
    parameters=[alarmcall.Parameter("chill", 17, "chill")],
)
'''


def digest(script):
    namespace = {"__name__": __name__}
    exec(script, namespace)
    found = signature(namespace["model"], ["kept"])
    assert not found.unknown
    return found.digest


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("LIMIT = 0.5", "LIMIT = 0.55"),
        ("0.1, 0.2", "0.1, 0.3"),
        ('"c"', '"d"'),
        ("size=3", "size=4"),
        ("= 7, 0", "= 8, 0"),
        ("exp(-4)", "exp(-5)"),
        ("math.exp", "math.sin"),
        ("floor = 0.25", "floor = 0.3"),
        ("* 1.5", "/ 1.5"),
        ("extra=11", "extra=1"),
        ("more=12", "more=1"),
        ("> 0.01", ">= 0.01"),
        ("make(0.9)", "make(0.8)"),
        ("Frost(0.6)", "Frost(0.7)"),
        ("thaw, 13", "thaw, 1"),
        ("print(14)", "print(1)"),
        ("world: 15", "world: 1"),
        ('"chill", 17', '"chill", 1'),
        ('"hunt"', '"breed_prey"'),
        ("toth2022", "toth2023"),
    ],
)
def test_an_edit_changes_the_digest(old, new):
    assert old in SCRIPT
    assert digest(SCRIPT.replace(old, new)) != digest(SCRIPT)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("# in a comprehension", "\n\n        # moved down"),
        ("Kill some", "Freeze some"),
        ("= 7, 0", "= 7, 1"),
        ("world: 16", "world: 1"),
    ],
)
def test_what_cannot_change_a_run_leaves_the_digest(old, new):
    assert old in SCRIPT
    assert digest(SCRIPT.replace(old, new)) == digest(SCRIPT)


def test_the_digest_is_the_same_in_another_process():
    ending = (
        "from alarmcall.ibm.signatures import signature\nprint(signature(model, ['kept']).digest)"
    )
    done = subprocess.run([sys.executable, "-c", SCRIPT + ending], capture_output=True, text=True)
    assert done.stdout.strip() == digest(SCRIPT), done.stderr


def test_what_cannot_be_compared_is_named():
    lock = threading.Lock()

    def locked(world):
        print(lock)

    def reading(world):
        with open("weather.txt") as file:
            print(file)

    for process, words in ((locked, "locked uses a lock"), (reading, "reads from outside")):
        model = alarmcall.variant("toth2022", name="mine", after={"hunt": process})
        assert words in signature(model, []).doubt()


CONFIG = "config = types.ModuleType('config')\nconfig.depth = VALUE\n"
INDIRECT = {
    "a module as an argument": f"""{CONFIG}
def depth(settings): return settings.depth
def frost(world): print(depth(config))""",
    "a module read by getattr": f"{CONFIG}def frost(world): print(getattr(config, 'depth'))",
    "a module in an object": f"""{CONFIG}
class Frost:
    def __init__(self): self.settings = config
    def __call__(self, world): print(self.settings.depth)
frost = Frost()""",
    "a decorator that is a class": """
class Every:
    def __init__(self, process, years):
        functools.update_wrapper(self, process)
        self.years = years
    def __call__(self, world): print(self.years)
frost = Every(lambda world: None, VALUE)""",
    "the default of a defaultdict": """
risks = collections.defaultdict(lambda: VALUE)
def frost(world): print(risks[world.cycle])""",
    "a table in a partial": """
import pandas
frost = functools.partial(lambda table, world: None, pandas.DataFrame({"cold": [1, VALUE]}))""",
}


@pytest.mark.parametrize("kind", INDIRECT)
def test_a_value_that_is_reached_indirectly_counts(kind):
    script = (
        f"import collections, functools, types, alarmcall\n{INDIRECT[kind]}\n"
        "model = alarmcall.variant('toth2022', name='cold', after={'hunt': frost}, "
        "outputs={'kept': lambda world: 0})"
    )
    first, same, edited = (digest(script.replace("VALUE", value)) for value in "334")
    assert first == same != edited


def frosty(source):
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    return alarmcall.variant("toth2022", name="cold", after={"hunt": namespace["frost"]})


@pytest.mark.parametrize(
    "source",
    [
        "def frost(world):\n from climate import winter\n print(winter.LIMIT)",
        "def frost(world):\n import climate.winter\n print(climate.winter.LIMIT)",
        "from climate import frost",
        "from climate import winter\ndef frost(world): getattr(winter, f'rule_{world.cycle}')()",
        "from climate import winter\ndef frost(world): vars(winter)[f'rule_{world.cycle}']()",
    ],
)
def test_an_edit_of_a_submodule_counts(source, write_module):
    found = []
    for limit in (3, 3, 4):
        write_module("climate/winter", f"LIMIT = {limit}\ndef rule_1(): return {limit}")
        write_module("climate/__init__", "def frost(world):\n from .winter import LIMIT")
        sys.modules.pop("climate", None)
        sys.modules.pop("climate.winter", None)
        found.append(signature(frosty(source), []))
    assert found[0].digest == found[1].digest != found[2].digest
    assert not found[0].doubt()


@pytest.mark.parametrize(
    ("setup", "use", "named"),
    [
        ("import configparser", "configparser.ConfigParser().read('a')", "configparser"),
        ("from sqlite3 import connect", "connect('a')", "sqlite3"),
        ("import pandas", "pandas.read_fwf('a')", "read_fwf"),
        ("from numpy import loadtxt as table", "table('a')", "loadtxt"),
        ("from scipy.io import mmread", "mmread('a')", "scipy.io"),
        ("import pathlib; path = pathlib.Path('a')", "path.stat()", "pathlib"),
        ("", "import linecache", "linecache"),
    ],
)
def test_a_library_that_may_read_a_file_is_named(setup, use, named):
    assert named in signature(frosty(f"{setup}\ndef frost(world): {use}"), []).doubt()
