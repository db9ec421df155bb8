"""Walking through a large array a block at a time."""

import itertools
from collections.abc import Iterator


def block_shape(shape: tuple[int, ...], most: int) -> tuple[int, ...]:
    """Return the largest block of at most ``most`` elements that is contiguous in C order."""
    sides = []
    for length in reversed(shape):
        sides.append(max(1, min(length, most)))
        most //= max(1, length)
    return tuple(reversed(sides))


def blocks(shape: tuple[int, ...], most: int) -> Iterator[tuple[slice, ...]]:
    """Yield slices that cover an array of this shape once, in C order."""
    cuts = [
        [slice(start, min(start + side, length)) for start in range(0, length, side)]
        for length, side in zip(shape, block_shape(shape, most), strict=True)
    ]
    return itertools.product(*cuts)
