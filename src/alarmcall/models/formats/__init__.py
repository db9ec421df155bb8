"""Model files: our TOML, and XPPAUT's ``.ode``."""
