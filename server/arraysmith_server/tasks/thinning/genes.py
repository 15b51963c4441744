"""The free choices of a thinning problem: orbits of elements that switch together."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arraysmith_server.arrays.symmetry import Symmetry
from arraysmith_server.ndarrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Genes:
    """`of_element` is -1 for a pinned element. Genes are numbered outward from the centre.

    `wanted` is how many elements the genes must turn on, or None for a free count.
    """

    symmetry: Symmetry
    of_element: Ints
    pinned_on: Bools
    wanted: int | None

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self.of_element[self.of_element >= 0])

    def __len__(self) -> int:
        return len(self.sizes)

    def mask(self, on: Bools) -> Bools:
        """Per element: whether its gene is on, or as it is pinned."""
        return np.concatenate([on.astype(bool), [True, False]])[self._sources]

    def total(self, per_element: Floats) -> Floats:
        """Per gene: the sum over its elements."""
        return np.bincount(self._sources, per_element, len(self) + 2)[: len(self)].astype(
            float, copy=False
        )

    def choose(self, priority: Floats, threshold: float = 0.5) -> Bools:
        """Turn on the genes of highest priority: the exact count, or those above `threshold`."""
        if self.wanted is None:
            on = priority > threshold
            if len(on) and not self.pinned_on.any():
                on[np.argmax(priority)] = True
            return on
        order = np.argsort(-priority, kind="stable")
        sizes = self.sizes[order]
        natural = np.cumsum(sizes) <= self.wanted
        counts = self._counts_near([int(natural[sizes == size].sum()) for size in self._classes[0]])
        on = np.zeros(len(self), bool)
        for size, count in zip(self._classes[0], counts, strict=True):
            on[order[sizes == size][:count]] = True
        return on

    def density_taper(self, rng: np.random.Generator) -> Bools:
        """A random design that thins toward the edge."""
        count = len(self)
        return self.choose(rng.random(count) + 0.4 - 0.6 * np.arange(count) / count)

    @property
    def can_meet_count(self) -> bool:
        return self.wanted is None or (self.wanted >= 0 and bool(self._sums[0] >> self.wanted & 1))

    @cached_property
    def _sources(self) -> Ints:
        pinned = np.where(self.pinned_on, len(self), len(self) + 1)
        return np.where(self.of_element >= 0, self.of_element, pinned)

    @cached_property
    def _classes(self) -> tuple[list[int], list[int]]:
        """The orbit sizes, largest first, and how many genes have each."""
        sizes, counts = np.unique(self.sizes, return_counts=True)
        return sizes[::-1].tolist(), counts[::-1].tolist()

    @cached_property
    def _sums(self) -> list[int]:
        """Bit n of entry k is set if classes k onward can turn on exactly n elements."""
        sums = [1]
        for size, count in reversed(list(zip(*self._classes, strict=True))):
            reachable, batch = sums[0], 1
            while count:
                batch = min(batch, count)
                reachable |= reachable << size * batch
                count, batch = count - batch, batch * 2
            sums.insert(0, reachable)
        return sums

    def _counts_near(self, natural: list[int]) -> list[int]:
        """Genes to turn on in each class, near `natural`, that add up to the wanted count."""
        assert self.wanted is not None
        left, counts = self.wanted, []
        for k, (size, available) in enumerate(zip(*self._classes, strict=True)):
            later = sum(
                s * n for s, n in zip(self._classes[0][k + 1 :], natural[k + 1 :], strict=True)
            )
            ideal = min(max(round((left - later) / size), 0), available)
            trials = (ideal + sign * gap for gap in range(available + 1) for sign in (-1, 1))
            count = next(
                n
                for n in trials
                if 0 <= n <= min(available, left // size)
                and self._sums[k + 1] >> left - n * size & 1
            )
            counts.append(count)
            left -= count * size
        return counts
