"""Closed forms for one species and for two equal species that share alarms.

The models are ``single-species`` and ``two-species``, of Gil, Baskett & Schreiber (2019),
Ecology 100:e02835. With c = α̃b̃ − αb, A = α + α̃ and B = b + b̃, each function gives its formula.

Every function takes the models' parameters by name, as numbers or as arrays that broadcast. It
passes over those that it does not need, so ``p_star(**model.parameters)`` works. A result is
NaN where the point does not exist at a positive density and a positive ``p``.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from alarmcall.errors import InputError, known_name, shorten

__all__ = [
    "asymmetric_hopf",
    "asymmetric_pair",
    "asymmetric_total",
    "information_class",
    "invasion_point",
    "p_double_star",
    "p_star",
    "pitchfork",
    "strong_index",
    "weak_index",
]

_NAMES = ("r", "alpha", "alpha_tilde", "b", "b_tilde", "p")
_CLASSES = np.array(["weak", "strong-intraspecific", "strong-interspecific", "strong-both"])


def p_star(*, r: ArrayLike, alpha: ArrayLike, b: ArrayLike, **others: ArrayLike) -> Any:
    """Return p* = r(α + b)²/(4αb), the fold above which a species cannot live alone.

    It lies at N = (1/α − 1/b)/2 and exists when b > α (Gil et al. 2019, Eq. 3).

    Examples
    --------
    >>> round(p_star(r=1, alpha=0.01, b=0.1), 6)
    3.025
    """
    return _fold(*_checked(others, r=r, alpha=alpha, b=b))


def p_double_star(
    *,
    r: ArrayLike,
    alpha: ArrayLike,
    alpha_tilde: ArrayLike,
    b: ArrayLike,
    b_tilde: ArrayLike,
    **others: ArrayLike,
) -> Any:
    """Return p** = r(A + B)²/(4AB), the fold above which equal densities cannot persist.

    It lies at N₁ = N₂ = (1/A − 1/B)/2 and exists when B > A (Gil et al. 2019, Eq. 6).

    Examples
    --------
    >>> round(p_double_star(r=1, alpha=0.01, alpha_tilde=0.011, b=0.1, b_tilde=0.15), 6)
    3.49719
    """
    pair = _Pair(alpha, alpha_tilde, b, b_tilde, others, r)
    return _fold(pair.r, pair.alpha + pair.alpha_tilde, pair.b + pair.b_tilde)


def weak_index(
    *,
    alpha: ArrayLike,
    alpha_tilde: ArrayLike,
    b: ArrayLike,
    b_tilde: ArrayLike,
    **others: ArrayLike,
) -> Any:
    """Return I_w = (b̃ − b) − (α̃ − α), which is positive where weak information aids coexistence.

    See Gil et al. (2019), Eq. 4.

    Examples
    --------
    >>> round(weak_index(alpha=0.01, alpha_tilde=0.011, b=0.1, b_tilde=0.15), 6)
    0.049
    """
    return _plain(_Pair(alpha, alpha_tilde, b, b_tilde, others).weak_index)


def strong_index(
    *,
    alpha: ArrayLike,
    alpha_tilde: ArrayLike,
    b: ArrayLike,
    b_tilde: ArrayLike,
    **others: ArrayLike,
) -> Any:
    """Return I_s = b̃/b − α̃/α, which is positive where strong information aids coexistence.

    At b = 0 it is infinite, or NaN if b̃ = 0 too (Gil et al. 2019, Eq. 5).

    Examples
    --------
    >>> round(strong_index(alpha=0.01, alpha_tilde=0.011, b=0.1, b_tilde=0.15), 6)
    0.4
    """
    pair = _Pair(alpha, alpha_tilde, b, b_tilde, others)
    with np.errstate(all="ignore"):
        return _plain(_minus(pair.b_tilde / pair.b, pair.alpha_tilde / pair.alpha))


def information_class(
    *,
    alpha: ArrayLike,
    alpha_tilde: ArrayLike,
    b: ArrayLike,
    b_tilde: ArrayLike,
    **others: ArrayLike,
) -> Any:
    """Name the class of Gil et al. (2019), Appendix S3, which says which folds exist.

    It is ``"strong-intraspecific"`` if only b > α, ``"strong-interspecific"`` if only B > A,
    ``"strong-both"`` if both hold and ``"weak"`` if neither does.

    Examples
    --------
    >>> information_class(alpha=0.013, alpha_tilde=0.012, b=0.016, b_tilde=0.008)
    'strong-intraspecific'
    """
    pair = _Pair(alpha, alpha_tilde, b, b_tilde, others)
    alone = _minus(pair.b, pair.alpha) > 0
    together = _minus(pair.b + pair.b_tilde, pair.alpha + pair.alpha_tilde) > 0
    return _plain(_CLASSES[alone + 2 * together])


def asymmetric_total(
    *,
    alpha: ArrayLike,
    alpha_tilde: ArrayLike,
    b: ArrayLike,
    b_tilde: ArrayLike,
    **others: ArrayLike,
) -> Any:
    """Return S = I_w/c, the total N₁ + N₂ at every equilibrium of two unequal densities.

    These exist, for some p, when S > 0 and (α̃ − α)(b̃ − b) > 0.

    Examples
    --------
    >>> round(asymmetric_total(alpha=0.01, alpha_tilde=0.011, b=0.1, b_tilde=0.15), 4)
    75.3846
    """
    return _plain(_Pair(alpha, alpha_tilde, b, b_tilde, others).total)


def pitchfork(
    *,
    r: ArrayLike,
    alpha: ArrayLike,
    alpha_tilde: ArrayLike,
    b: ArrayLike,
    b_tilde: ArrayLike,
    **others: ArrayLike,
) -> Any:
    """Return p_pf = r(1 − AS/2)(1 + BS/2), where the asymmetric pair leaves N₁ = N₂ = S/2.

    Examples
    --------
    >>> round(pitchfork(r=1, alpha=0.01, alpha_tilde=0.011, b=0.1, b_tilde=0.15), 6)
    2.172811
    """
    return _plain(_Pair(alpha, alpha_tilde, b, b_tilde, others, r).pitchfork())


def invasion_point(
    *,
    r: ArrayLike,
    alpha: ArrayLike,
    alpha_tilde: ArrayLike,
    b: ArrayLike,
    b_tilde: ArrayLike,
    **others: ArrayLike,
) -> Any:
    """Return p = r(1 − αS)(1 + bS), where a rare species' growth changes sign at N = S.

    The asymmetric pair meets the axes there (Gil et al. 2019, Appendix S3, give S).

    Examples
    --------
    >>> round(invasion_point(r=1, alpha=0.01, alpha_tilde=0.011, b=0.1, b_tilde=0.15), 6)
    2.101775
    """
    return _plain(_Pair(alpha, alpha_tilde, b, b_tilde, others, r).invasion())


def asymmetric_pair(
    *,
    r: ArrayLike,
    alpha: ArrayLike,
    alpha_tilde: ArrayLike,
    b: ArrayLike,
    b_tilde: ArrayLike,
    p: ArrayLike,
) -> tuple[Any, Any]:
    """Return (S/2 + D, S/2 − D), an equilibrium whose mirror image is one too.

    D² = (p_pf − p)/(r(α̃ − α)(b̃ − b)), for p from the invasion point to the pitchfork.

    Examples
    --------
    >>> pair = asymmetric_pair(r=1, alpha=0.01, alpha_tilde=0.011, b=0.1, b_tilde=0.15, p=2.15)
    >>> [round(density, 3) for density in pair]
    [59.051, 16.333]
    """
    pair = _Pair(alpha, alpha_tilde, b, b_tilde, {"p": p}, r)
    top, bottom, predation = pair.pitchfork(), pair.invasion(), np.asarray(p, dtype=float)
    with np.errstate(all="ignore"):
        # D² is linear in p, so this form is exact at both ends.
        share = np.sqrt((top - predation) / (top - bottom))
    share = np.where((bottom <= predation) & (predation <= top), share, np.nan)
    return _plain(pair.total * (1 + share) / 2), _plain(pair.total * (1 - share) / 2)


def asymmetric_hopf(
    *,
    r: ArrayLike,
    alpha: ArrayLike,
    alpha_tilde: ArrayLike,
    b: ArrayLike,
    b_tilde: ArrayLike,
    **others: ArrayLike,
) -> Any:
    """Return the p of the Hopf point on the asymmetric pair, which is stable above it.

    With m = α̃ − α and n = b̃ − b, p = p_pf·4bm(α + b̃)/(I_w(αn + bm) + 2bm(A + B)). It exists
    when m > 0 and it lies between the invasion point and the pitchfork, which takes a small
    positive I_s.

    Examples
    --------
    >>> round(asymmetric_hopf(r=1, alpha=0.01, alpha_tilde=0.011, b=0.1, b_tilde=0.1101), 6)
    3.025538
    """
    pair = _Pair(alpha, alpha_tilde, b, b_tilde, others, r)
    m, n = pair.alpha_tilde - pair.alpha, pair.b_tilde - pair.b
    top, bm = pair.pitchfork(), pair.b * m
    with np.errstate(all="ignore"):
        divisor = pair.weak_index * (pair.alpha * n + bm) + 2 * bm * pair.strength
        p = top * 4 * bm * (pair.alpha + pair.b_tilde) / divisor
    return _plain(np.where((m > 0) & (pair.invasion() < p) & (p < top), p, np.nan))


class _Pair:
    """Checked parameters of two equal species, and the terms that the formulas share."""

    def __init__(
        self, alpha: Any, alpha_tilde: Any, b: Any, b_tilde: Any, others: dict[str, Any], r: Any = 1
    ) -> None:
        self.r, self.alpha, self.alpha_tilde, self.b, self.b_tilde = _checked(
            others, r=r, alpha=alpha, alpha_tilde=alpha_tilde, b=b, b_tilde=b_tilde
        )
        self.strength = self.alpha + self.alpha_tilde + self.b + self.b_tilde
        self.weak_index = _minus(self.b_tilde + self.alpha, self.b + self.alpha_tilde)
        contrast = _minus(self.alpha_tilde, self.alpha) * _minus(self.b_tilde, self.b)
        c = _minus(self.alpha_tilde * self.b_tilde, self.alpha * self.b)
        c = np.where((contrast > 0) & (self.weak_index * c > 0) & (self.r > 0), c, np.nan)
        self.total = self.weak_index / c
        # Factorised, the formulas lose no digits where 1 − αS is small.
        self._scale = self.r * contrast / c**2

    def pitchfork(self) -> Any:
        return self._scale * self.strength**2 / 4

    def invasion(self) -> Any:
        return self._scale * (self.alpha + self.b_tilde) * (self.alpha_tilde + self.b)


def _fold(r: Any, competition: Any, information: Any) -> Any:
    exists = (_minus(information, competition) > 0) & (competition > 0) & (r > 0)
    divisor = np.where(exists, 4 * competition * information, np.nan)
    return _plain(r * (competition + information) ** 2 / divisor)


def _minus(left: Any, right: Any) -> Any:
    """Subtract, and return zero where the two differ only by rounding, as 0.1 + 0.2 and 0.3."""
    rounding = 4 * np.finfo(float).eps * np.minimum(left, right)
    return np.where(np.abs(left - right) <= rounding, 0.0, left - right)


def _checked(others: dict[str, Any], **needed: Any) -> list[Any]:
    arrays = []
    for name, value in [*needed.items(), *others.items()]:
        known_name("parameter", name, _NAMES)
        array = np.asarray(value)
        if array.dtype.kind not in "iuf" or not np.all(np.isfinite(array) & (array >= 0)):
            raise InputError(
                f"The closed forms need a finite {name} of 0 or more, not {shorten(repr(value))}."
            )
        arrays.append(array.astype(float))
    try:
        return list(np.broadcast_arrays(*arrays)[: len(needed)])
    except ValueError:
        raise InputError("The parameters' arrays have shapes that do not broadcast.") from None


def _plain(value: Any) -> Any:
    return np.asarray(value).item() if np.ndim(value) == 0 else value
