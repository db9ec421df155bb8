import os
import subprocess
import sys

from alarmcall.cli import startup
from alarmcall.continuation.engines.pydstool import worker_of


def python(script, *words):
    done = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()[-1]


def test_a_plain_diagram_imports_nothing_heavy_that_it_does_not_use():
    script = (
        "import sys; from alarmcall.cli.main import main; assert main() == 0\n"
        "heavy = 'dask', 'scipy', 'numba', 'matplotlib', 'netCDF4'\n"
        "print([name for name in heavy if name in sys.modules])"
    )
    assert python(script, "diagram", "two-species", "--vary", "p=0.5:5") == "[]"


def test_a_users_dask_arrays_work_after_the_library_and_the_verbs():
    script = (
        "import gc, alarmcall; from alarmcall.cli.main import main\n"
        "before = gc.get_threshold()\n"
        "assert main(['equilibria', 'single-species']) == 0\n"
        "found = alarmcall.diagram('single-species', {'p': (0.5, 3)})\n"
        "lazy = found.parameter.chunk(10).max()\n"
        "print(type(lazy.data).__module__, float(lazy.compute()), gc.get_threshold() == before)"
    )
    assert python(script) == "dask.array.core 3.0 True"


def test_pydstool_is_started_early_only_if_it_will_trace():
    worker = worker_of(os.getpid())
    worker.stop()
    startup.start_engine("auto07p")
    assert worker.process is None
    startup.start_engine("PyDSTool")
    assert worker.process.poll() is None


def test_an_interrupt_inside_a_callback_from_c_still_stops_the_command():
    script = (
        "import ctypes, signal, time; from alarmcall.cli import main, models\n"
        # A test runner in the background ignores Ctrl-C, and passes that on.
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "def pressed(): raise KeyboardInterrupt\n"
        "def run(args):\n"
        "    ctypes.CFUNCTYPE(None)(pressed)()\n"
        "    for _ in range(3000): time.sleep(0.01)\n"
        "    return 0\n"
        "models.run = run; print(main.main())"
    )
    assert python(script, "models") == "130"
