"""Cut a long signal into overlapping blocks, so that no stage needs memory in proportion to its length."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Block(NamedTuple):
    """It answers for the samples from `first` to `last`, and sees those from `start` to `stop`."""

    start: int
    first: int
    last: int
    stop: int

    @property
    def seen(self) -> slice:
        return slice(self.start, self.stop)

    @property
    def own(self) -> slice:
        return slice(self.first, self.last)

    @property
    def own_of_seen(self) -> slice:
        return slice(self.first - self.start, self.last - self.start)


def blocks(n_times: int, size: float, overlap: int = 0) -> list[Block]:
    """Equal blocks of about `size` samples, each of which sees `overlap` more on either side."""
    count = max(round(n_times / size), 1)
    edges = [k * n_times // count for k in range(count + 1)]
    return [Block(max(a - overlap, 0), a, b, min(b + overlap, n_times)) for a, b in pairwise(edges)]


def with_samples(signal: NDArray[np.float64], parts: list[Block]) -> Iterator[tuple[Block, NDArray[np.float64]]]:
    """Each block with a copy of what it sees, made one block ahead, so that the caller may change the signal."""
    ahead = signal[..., parts[0].seen].copy()
    for block, following in pairwise(parts):
        samples, ahead = ahead, signal[..., following.seen].copy()
        yield block, samples
    yield parts[-1], ahead
