"""Lets PyDSTool 0.91 be imported beside current Python, numpy and scipy.

It patches those libraries, so it must run only in a process of its own.
"""

import importlib
import sys
import sysconfig
import warnings
from types import ModuleType, SimpleNamespace
from typing import Any


def import_pydstool() -> ModuleType:
    """Give back the names that PyDSTool expects, and import it."""
    warnings.simplefilter("ignore")
    import numpy as np
    import scipy
    import scipy.special

    _restore(np, Inf=np.inf, NaN=np.nan, alltrue=np.all, sometrue=np.any, product=np.prod)
    _restore(np, mat=np.asmatrix, float=float, int=int, complex=complex, int0=np.intp)
    _restore(np, float_=np.float64, complex_=np.complex128)
    _restore(scipy, polyfit=np.polyfit, sign=np.sign, mod=np.mod, who=_gone)
    _restore(scipy.special, **dict.fromkeys(("btdtr", "btdtri", "lpn", "lpmn", "sph_harm"), _gone))
    # These serve only its own parser and its C compiler, neither of which continuation uses.
    _stand_in("parser", STType=type("STType", (), {}), expr=_gone)
    _stand_in("symbol", sym_name={})
    _stand_in("distutils")
    _stand_in("distutils.util", get_platform=sysconfig.get_platform)
    _stand_in("distutils.sysconfig", get_python_inc=lambda: sysconfig.get_path("include"))
    _stand_in("distutils.core", setup=_gone, Extension=_gone)
    _stand_in("numpy.distutils")
    _stand_in("numpy.distutils.core", setup=_gone, Extension=_gone)
    _stand_in("numpy.distutils.misc_util", get_shared_lib_extension=lambda *_, **__: ".so")
    package = importlib.import_module("PyDSTool")
    if sys.version_info >= (3, 13):
        _share_locals(importlib.import_module("PyDSTool.Generator.ODEsystem"))
    return package


def import_for_tracing() -> ModuleType:
    """Import PyDSTool in half the time, without the libraries that tracing a curve never calls."""
    import scipy.linalg
    import scipy.special  # noqa: F401 (imported while scipy is still whole)

    # PyDSTool expects that matplotlib may be missing.
    sys.modules["matplotlib"] = None  # type: ignore[assignment]
    solvers = SimpleNamespace(newton=_gone)
    modules = dict.fromkeys(("minpack", "optimize", "zeros"), solvers)
    _stand_in("scipy.optimize", bisect=_gone, newton=_gone, **modules)
    _stand_in("scipy.integrate", ode=_gone)
    _stand_in("scipy.io")
    return import_pydstool()


def _gone(*_: Any, **__: Any) -> None:
    raise NotImplementedError("PyDSTool called a function that its libraries no longer have.")


def _restore(module: ModuleType, **names: Any) -> None:
    for name, value in names.items():
        if not hasattr(module, name):
            setattr(module, name, value)


def _stand_in(name: str, **names: Any) -> None:
    module = sys.modules[name] = ModuleType(name)
    vars(module).update(names, __path__=[])
    parent, _, child = name.rpartition(".")
    if parent:
        setattr(sys.modules[parent], child, module)


def _share_locals(module: ModuleType) -> None:
    """From Python 3.13, ``locals()`` no longer shows what ``exec`` defined."""
    defined: dict[str, Any] = {}
    vars(module)["exec"] = lambda code, *spaces: exec(code, *(spaces or (vars(module), defined)))
    vars(module)["locals"] = lambda: defined
