"""Finding AUTO-07p, and building its executable and the models' libraries once."""

import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from alarmcall.caches import cache_folder
from alarmcall.continuation.engines.processes import run_program
from alarmcall.continuation.engines.protocol import timeout
from alarmcall.errors import InputError

INSTALL_LINE = "sudo apt-get install auto-07p gcc libc6-dev libgfortran5"

_SYSTEM_ROOT = Path("/usr/lib/auto-07p")


@dataclass(frozen=True)
class Installation:
    """AUTO's object files and header, and a C compiler to link them."""

    objects: tuple[Path, ...]
    include: Path
    compiler: tuple[str, ...]

    def executable(self) -> Path:
        """Link the one solver that serves every model."""
        source = Path(__file__).with_name("auto_driver.c").read_text(encoding="utf-8")
        stamps = [f"{path.stat().st_size} {path.stat().st_mtime_ns}" for path in self.objects]
        flags = ["-std=gnu11", f"-I{self.include}", *map(str, self.objects), *_fortran_flags()]
        return self._built(source, [*flags, "-lgomp", "-lm", "-ldl"], ".exe", stamps)

    def library(self, source: str) -> Path:
        """Compile a model."""
        return self._built(source, ["-shared", "-fPIC", "-lm"], ".so")

    def _built(
        self, source: str, flags: list[str], suffix: str, stamps: Sequence[str] = ()
    ) -> Path:
        recipe = "\0".join([source, platform.machine(), *self.compiler, *flags, *stamps])
        folder = cache_folder()
        target = folder / (hashlib.sha256(recipe.encode()).hexdigest()[:32] + suffix)
        if not target.is_file():
            folder.mkdir(parents=True, exist_ok=True)
            # Built aside and renamed, so that two processes can race without harm.
            with tempfile.TemporaryDirectory(dir=folder) as scratch:
                Path(scratch, "source.c").write_text(source, encoding="utf-8")
                command = [*self.compiler, "-O1", "-o", "built", "source.c", *flags]
                run_program("The C compiler", command, Path(scratch), {"TMPDIR": scratch})
                os.replace(Path(scratch, "built"), target)
        return target


def _fortran_flags() -> list[str]:
    if platform.system() == "Linux":
        # Debian's runtime package has no unversioned name for the library.
        return ["-l:libgfortran.so.5"]
    # On macOS it lies where only the Fortran compiler looks, beside libgomp.
    name = "libgfortran.dylib" if platform.system() == "Darwin" else "libgfortran.so"
    command = [*shlex.split(os.environ.get("FC") or "gfortran"), f"-print-file-name={name}"]
    with suppress(OSError, subprocess.SubprocessError):
        library = Path(subprocess.check_output(command, text=True, timeout=timeout()).strip())
        if library.is_absolute():
            folder = library.parent.resolve()
            return [f"-L{folder}", f"-Wl,-rpath,{folder}", "-lgfortran"]
    return ["-lgfortran"]


def is_expected() -> bool:
    """Say whether the user has installed AUTO or pointed to it, whether or not it works."""
    return bool(os.environ.get("AUTO_DIR")) or (_SYSTEM_ROOT / "lib").is_dir()


def find_installation() -> Installation:
    """Look in ``AUTO_DIR`` if it is set, and else where Debian puts AUTO."""
    chosen = os.environ.get("AUTO_DIR")
    root = Path(chosen).resolve() if chosen else _SYSTEM_ROOT
    objects = (*sorted((root / "lib").glob("*.o")), root / "lib" / "libauto_c.a")
    folders = [each for each in (root / "include", Path("/usr/include")) if each.is_dir()]
    include = next((each for each in folders if (each / "auto_f2c.h").is_file()), None)
    if len(objects) == 1 or not objects[-1].is_file() or include is None:
        where = "is not installed"
        if chosen:
            where = f"is not in AUTO_DIR ('{chosen}'). Point that to a built AUTO, or unset it"
        raise InputError(f"AUTO-07p {where}. On Debian or Ubuntu, run: {INSTALL_LINE}")
    named = shlex.split(os.environ.get("CC", ""))
    for command in [named] if named else [["gcc"], ["cc"]]:
        if program := shutil.which(command[0]):
            return Installation(objects, include, (os.path.abspath(program), *command[1:]))
    raise InputError(f"AUTO-07p needs a C compiler. On Debian or Ubuntu, run: {INSTALL_LINE}")
