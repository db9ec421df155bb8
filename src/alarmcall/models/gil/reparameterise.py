"""Parameters at which a simpler model stands in for a more detailed one.

These are the reparameterisations of Gil, Baskett & Schreiber (2019), Ecology 100:e02835,
Appendix S1. Each function takes every parameter of a built-in model, as ``model.values()`` gives
them, and returns those of ``single-species`` or, for two species, ``two-species-asymmetric``.
"""

from collections.abc import Mapping

from alarmcall.errors import InputError
from alarmcall.models.catalogue import load_model

__all__ = ["informed_states", "minimal_predation", "type_ii", "type_ii_symmetric"]

_PAIRS = (("1", "1"), ("1", "2"), ("2", "1"), ("2", "2"))


def minimal_predation(parameters: Mapping[str, float]) -> dict[str, float]:
    """Absorb minimal predation: rᵢ becomes rᵢ − p_minᵢ, and αᵢⱼ becomes αᵢⱼrᵢ/(rᵢ − p_minᵢ).

    This is exact for ``single-species-minimal-predation`` and ``two-species-minimal-predation``.

    Examples
    --------
    >>> minimal_predation({"r": 1, "alpha": 0.01, "b": 0.05, "p": 1, "p_min": 0.5})
    {'r': 0.5, 'alpha': 0.02, 'b': 0.05, 'p': 1.0}
    """
    old, pairs = _read(parameters, "minimal-predation")
    new = {name: value for name, value in old.items() if not name.startswith("p_min")}
    for i, j in pairs:
        new[f"r{i}"] = old[f"r{i}"] - old[f"p_min{i}"]
        if new[f"r{i}"] <= 0:
            raise InputError(f"p_min{i} must be below r{i}, or the species can never grow.")
        new[f"alpha{i}{j}"] *= old[f"r{i}"] / new[f"r{i}"]
    return new


def type_ii(parameters: Mapping[str, float]) -> dict[str, float]:
    """Absorb handling time: pᵢ is aᵢP, and bᵢⱼ becomes bᵢⱼ + hⱼaⱼ.

    This is exact for ``single-species-type-ii``. For ``two-species-type-ii`` it is exact when
    both species are equally informed (b₁₁ = b₂₁ and b₁₂ = b₂₂), and other values are refused.

    Examples
    --------
    >>> type_ii({"r": 1, "alpha": 0.01, "b": 0.25, "a": 0.5, "h": 0.5, "P": 4})
    {'r': 1.0, 'alpha': 0.01, 'b': 0.5, 'p': 2.0}
    """
    old, pairs = _read(parameters, "type-ii")
    if pairs == _PAIRS and (old["b11"], old["b12"]) != (old["b21"], old["b22"]):
        raise InputError(
            "Handling time can be absorbed only if b11 = b21 and b12 = b22. "
            "Use the model two-species-type-ii itself, or type_ii_symmetric."
        )
    return _without_handling(old, pairs)


def type_ii_symmetric(parameters: Mapping[str, float]) -> dict[str, float]:
    """Absorb the handling time of two equal species, and return parameters of ``two-species``.

    p is aP, and b and b̃ each gain ha. The rates agree only where N₁ = 0, N₂ = 0 or N₁ = N₂. So
    p*, p** and the sign of I_s carry over, but invasion rates and the asymmetric pair do not.

    Examples
    --------
    >>> round(type_ii_symmetric(load_model("two-species-type-ii").values())["b_tilde"], 6)
    0.17
    """
    old = _values(parameters, "two-species-type-ii")
    for name, value in old.items():
        if value != old[mirror := name.translate(str.maketrans("12", "21"))]:
            raise InputError(f"The species must be equal, but {name} differs from {mirror}.")
    new = _without_handling(old, _PAIRS)
    names = ("r1", "alpha11", "alpha12", "b11", "b12", "p1")
    return dict(zip(load_model("two-species").parameters, map(new.__getitem__, names), strict=True))


def informed_states(parameters: Mapping[str, float]) -> dict[str, float]:
    """Take the limit of fast switching in ``two-species-informed``: bᵢⱼ is βᵢⱼ/γᵢ.

    The totals Vᵢ + Iᵢ then follow Eq. 2, with an error of the order of 1/γ.

    Examples
    --------
    >>> informed_states(load_model("two-species-informed").values())["b12"]
    0.15
    """
    old = _values(parameters, "two-species-informed")
    if min(old["gamma1"], old["gamma2"]) <= 0:
        raise InputError("gamma1 and gamma2 must be positive for switching to be fast.")
    new = {name: value for name, value in old.items() if not name.startswith(("beta", "gamma"))}
    return new | {f"b{i}{j}": old[f"beta{i}{j}"] / old[f"gamma{i}"] for i, j in _PAIRS}


def _without_handling(
    old: dict[str, float], pairs: tuple[tuple[str, str], ...]
) -> dict[str, float]:
    new = {name: value for name, value in old.items() if name.startswith(("r", "alpha"))}
    new |= {f"b{i}{j}": old[f"b{i}{j}"] + old[f"h{j}"] * old[f"a{j}"] for i, j in pairs}
    return new | {f"p{i}": old[f"a{i}"] * old["P"] for i, _ in pairs}


def _read(
    parameters: Mapping[str, float], variant: str
) -> tuple[dict[str, float], tuple[tuple[str, str], ...]]:
    """Return checked values, and the subscripts that they use: none for one species."""
    if isinstance(parameters, Mapping) and any(str(name)[-1:].isdigit() for name in parameters):
        return _values(parameters, f"two-species-{variant}"), _PAIRS
    return _values(parameters, f"single-species-{variant}"), (("", ""),)


def _values(parameters: Mapping[str, float], name: str) -> dict[str, float]:
    values = load_model(name).values(parameters)
    if missing := [key for key in values if key not in (parameters or {})]:
        raise InputError(
            f"Missing parameters of {name}: {', '.join(missing)}. "
            f"load_model('{name}').values(changes) fills in the defaults."
        )
    return values
