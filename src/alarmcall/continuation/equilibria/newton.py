"""Newton's method on many starts at once, in a way that no choice of units can disturb."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from alarmcall.continuation.equations import Equations, least_norm, solve
from alarmcall.continuation.system import System
from alarmcall.continuation.tolerances import RESIDUAL, SINGULAR, TINY
from alarmcall.models.communities import Community

# A species whose density changes no rate by this share is not there.
_NEGLIGIBLE = 1e-11
# How far a density can fall or rise in one step. It never changes sign.
_FALL, _RISE = 0.95, 9.0
# A relative residual or slope below this is slight: a root is near, or a species hardly matters.
_SLIGHT = 1e-4
# A step makes progress if it brings the error below this share of the least so far.
_PROGRESS = 0.95
# After a relative step or residual this small, one more step of Newton's would reach rounding.
_NEARLY = 1e-9
# A state that has shrunk or grown by this factor since its start is on its way to zero or infinity.
_LOST = 1e25
# A state that has shrunk to this share of its start is tried at exactly zero.
_SHRUNK = 1e-7
# Levenberg and Marquardt's damping, as shares of the squared residuals and of the squared slopes.
_DAMPING, _LEAST_DAMPING = 1e-3, 1e-14
# Terms that fall by this factor when the states are halved are ruled by one exponential.
_SWAMPED = 1e5
# The kinds of step after kind 0, which is shortened as a whole: see ``converge``.
_CLIPPED, _DAMPED = 1, 2


@dataclass(frozen=True, eq=False)
class RootFinder:
    """Finds equilibria of one community. The varied parameters stay put unless ``roaming``."""

    system: System
    community: Community
    roaming: bool = False

    @cached_property
    def equations(self) -> Equations:
        return self.system.equations(self.community)

    @cached_property
    def limits(self) -> np.ndarray:
        return self.system.limits[:, self.system.columns(self.community)]

    @cached_property
    def size(self) -> int:
        return len(self.community.states)

    @cached_property
    def free(self) -> int:
        """How many coordinates of a point may move."""
        return len(self.equations.unknowns) if self.roaming else self.size

    @cached_property
    def signed(self) -> np.ndarray:
        """Which free coordinates may change sign."""
        return (self.limits[0, : self.free] < 0) | (np.arange(self.free) >= self.size)

    @cached_property
    def _solitary(self) -> np.ndarray:
        """Which free coordinates are densities that are species by themselves."""
        alone = np.array([[i] in self.community.groups for i in range(self.free)])
        return (alone & ~self.signed)[:, None]

    @cached_property
    def _undeflated(self) -> list[list[int]]:
        """The columns of each species whose conditions still hold where it is absent."""
        deflated = self.system.deflated[list(self.community.states)]
        return [members for members in self.community.groups if not deflated[members[0]]]

    def units(self, points: np.ndarray, reach: np.ndarray | float = 0.0) -> np.ndarray:
        """The size of a unit step: a density itself, or more for what may pass through zero."""
        units = np.abs(points[:, : self.free]) + self.signed * reach
        if self.roaming:
            units[:, self.size :] = np.ptp(self.limits[:, self.size :], axis=0) / 4
        return units

    def linearise(self, points: np.ndarray, units: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the relative residuals, and their derivatives by steps of ``units``."""
        residuals, matrix = self._linearise(points.T.copy(), units.T.copy())
        return residuals.T, matrix.transpose(2, 0, 1)

    def _linearise(self, x: np.ndarray, units: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same with the points along the last axis, over which numpy is many times faster."""
        rows, entries = self.equations.picks
        outputs = self.equations.outputs(x.T).T
        residuals, matrix = outputs[rows], outputs[entries[:, : self.free]]
        states = np.abs(x[: self.size])
        slopes = np.abs(matrix[:, : self.size])
        slopes *= states
        if not states.all():
            # A state at zero adds nothing, even where the slope by it is infinite.
            slopes[:, states == 0] = 0.0
        sizes = self.equations.sizes(x.T).T[rows] + slopes.sum(axis=1)
        sizes[sizes == 0] = 1.0
        sizes[sizes == np.inf] = np.nan
        for members in self._undeflated:
            # Divide by the species' total, or Newton falls into the root where it is absent.
            shares = residuals[members] / x[members].sum(axis=0)
            matrix[np.ix_(members, members)] -= shares[:, None]
        matrix *= units
        if not units.all():
            matrix[:, units == 0] = 0.0
        matrix /= sizes[:, None]
        return residuals / sizes, matrix

    def error(self, points: np.ndarray) -> np.ndarray:
        """The largest relative residual at each point; infinite where it is undefined."""
        with np.errstate(all="ignore"):
            residuals = np.abs(self.linearise(points, self.units(points))[0])
        return np.nan_to_num(residuals.max(axis=1, initial=0), nan=np.inf)

    def converge(
        self, starts: np.ndarray, *, iterations: int = 50, varied: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """Iterate from each start. Return the ends, and which are equilibria within bounds.

        With ``varied``, successive starts take turns at three kinds of step, as no one kind
        reaches every root: Newton's shortened as a whole, Newton's clipped state by state, and
        Levenberg and Marquardt's, which also lands on a continuum. Without, all take the second.
        """
        points, free = starts.copy(), self.free
        kinds = np.arange(len(points)) % 3 if varied else np.full(len(points), _CLIPPED)
        kinds = np.full(len(points), _DAMPED) if self.roaming else kinds
        # The starts that are still moving, sorted by kind. Each array has a column for each.
        active = kinds.argsort(kind="stable")
        x = points[active].T.copy()
        reach, last = np.abs(x[:free]), np.zeros((free, len(active)))
        # Steps in a row that a species has faded, steps since the least error, and that error.
        record = np.array([[0], [0], [np.inf]]).repeat(len(active), axis=1)
        with np.errstate(all="ignore"):
            for done in range(iterations if len(active) else 0):
                units = self.units(x.T, reach.T).T
                residuals, matrix = self._linearise(x, units)
                step = self._step(residuals, matrix, kinds[active])
                # A step out of the domain of a logarithm or a root is half taken back.
                defined = np.isfinite(step).all(axis=0)
                last = np.where(defined, step * units, last / 2)
                x[:free] += np.where(defined, last, -last)
                # A species that no longer matters, and is still pushed down, is not coming back.
                fading = (step < -0.9) & (np.abs(matrix).max(axis=0) < _SLIGHT) & self._solitary
                strikes, idle, least = record
                strikes[:] = (strikes + 1) * fading.any(axis=0)
                errors = np.abs(residuals).max(axis=0)
                idle[:] = (idle + 1) * ~(errors < _PROGRESS * least)
                np.fmin(least, errors, out=least)
                # A root at zero is approached for ever; one at infinity is no root.
                size = np.abs(x[:free])
                lost = ((size < reach / _LOST) | (size > reach * _LOST)) & (reach > 0)
                going = ((np.abs(last) > _NEARLY * size) & ~lost).any(axis=0) & (strikes < 3)
                for members in self.community.groups if lost.any() else ():
                    going &= ~lost[members].all(axis=0)
                # Once there has been time to cross all magnitudes, a start must make progress. Late
                # on, only those near a root are worth more steps, as at a double root.
                if (spare := done - 2 * self.system.decades) >= 8:
                    going &= (idle < 6) & ((errors < _SLIGHT) | (spare < 20))
                if not going.all():
                    points[active[~going]] = x.T[~going]
                    kept = (
                        each.compress(going, axis=-1) for each in (active, x, reach, last, record)
                    )
                    active, x, reach, last, record = kept
                    if not len(active):
                        break
            points[active] = x.T
            return self._accept(points, np.abs(starts[:, :free]))

    def polish(self, points: np.ndarray, iterations: int = 2) -> np.ndarray:
        """Take shortest Newton steps, which are safe where the Jacobian is singular."""
        points = points.copy()
        with np.errstate(all="ignore"):
            for _ in range(iterations):
                units = self.units(points)
                residuals, matrix = self.linearise(points, units)
                step = np.nan_to_num(least_norm(matrix, -residuals))
                points[:, : self.free] += units * np.clip(step, -0.1, 0.1)
        return points

    def _step(self, residuals: np.ndarray, matrix: np.ndarray, kinds: np.ndarray) -> np.ndarray:
        """One step of each kind, with arrays as ``_linearise`` has them. The kinds are sorted."""
        step = np.empty(matrix.shape[1:])
        clipped, damped = kinds.searchsorted([_CLIPPED, _DAMPED])
        if damped:
            plain = matrix[:, :, :damped].transpose(2, 0, 1)
            step[:, :damped] = solve(plain, -residuals[:, :damped].T).T
        if damped < len(kinds):
            slopes, misses = matrix[:, :, damped:], residuals[:, damped:]
            normal = np.einsum("ijn,ikn->jkn", slopes, slopes)
            diagonal = np.einsum("jjn->jn", normal)
            diagonal += _DAMPING * (misses**2).sum(axis=0) + _LEAST_DAMPING * diagonal.sum(0) + TINY
            downhill = -np.einsum("ijn,in->nj", slopes, misses)
            step[:, damped:] = solve(normal.transpose(2, 0, 1), downhill).T
        low, high = self._step_limits
        whole = step[:, :clipped]
        whole /= np.maximum(whole / low, whole / high).max(axis=0, initial=1.0)
        return np.minimum(np.maximum(step, low), high)

    @cached_property
    def _step_limits(self) -> np.ndarray:
        return np.where(self.signed, [[-2.0], [2.0]], [[-_FALL], [_RISE]])[:, :, None]

    def _accept(self, points: np.ndarray, reach: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Finish the points that are nearly roots, and say which are this community's."""
        errors = self.error(points)
        # A root at exactly zero never gets a small relative residual until it is put there.
        small = np.abs(points[:, : self.size]) < _SHRUNK * reach[:, : self.size]
        # But with a species at zero, it would be the root of a smaller community.
        small &= ~self._solitary[: self.size, 0]
        for columns in [slice(0, self.size), *(slice(i, i + 1) for i in range(self.size))]:
            if len(rows := np.flatnonzero(small[:, columns].any(axis=1))):
                trial = points[rows]
                trial[:, columns] = np.where(small[rows, columns], 0.0, trial[:, columns])
                better = self.error(trial) <= RESIDUAL
                points[rows[better]], errors[rows[better]] = trial[better], 0.0
        near = np.flatnonzero((errors > RESIDUAL) & (errors < _NEARLY))
        if len(near):
            points[near] = self.polish(points[near], 3)
            errors[near] = self.error(points[near])
        inside = ((points >= self.limits[0]) & (points <= self.limits[1])).all(axis=1)
        good = (errors <= RESIDUAL) & inside
        good[good] = self._all_present(points[good]) & ~self._swamped(points[good])
        return points, good

    def _swamped(self, points: np.ndarray) -> np.ndarray:
        """Where one exponential drowns all other terms, every point seems to be a root."""
        halved = np.hstack([points[:, : self.size] / 2, points[:, self.size :]])
        gross = self.equations.gross
        swamped = (gross(points) > _SWAMPED * gross(halved)).any(axis=1)
        if swamped.any():
            matrices = self.linearise(points[swamped], self.units(points[swamped]))[1]
            swamped[swamped] = np.linalg.svd(np.nan_to_num(matrices))[1][:, -1] < SINGULAR
        return swamped

    def _all_present(self, points: np.ndarray) -> np.ndarray:
        """Reject what belongs to a smaller community, or is only an asymptote."""
        present = np.ones(len(points), bool)
        for members in self.community.groups:
            present &= (points[:, members] != 0).any(axis=1)
        influence = np.abs(self.linearise(points, self.units(points))[1]).max(axis=1)
        for column in np.flatnonzero((influence[:, : self.size] < _NEGLIGIBLE).any(axis=0)):
            # At a double root the influence vanishes too, but not a little way off.
            moved = points.copy()
            moved[:, column] *= 1.5
            there = np.abs(self.linearise(moved, self.units(moved))[1][:, :, column]).max(axis=1)
            present &= ~((influence[:, column] < _NEGLIGIBLE) & (there > 0) & (there < _NEGLIGIBLE))
        return present
