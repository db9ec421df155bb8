"""Models as equations: the language, the files, generated code, and the built-in models."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, submod_attrs={"gil": ["closed_forms", "reparameterise"]}
)
