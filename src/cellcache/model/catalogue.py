"""The popularity and sizes of made-up files."""

from dataclasses import dataclass

import numpy as np

from cellcache.jit.arrays import Floats, Ints
from cellcache.model.draws import Purpose, uniforms


def zipf_popularity(files: int, exponent: float) -> Floats:
    """The probability of each file, most popular first."""
    weights: Floats = np.arange(1, files + 1, dtype=np.float64) ** -exponent
    return weights / float(weights.sum())


@dataclass(frozen=True)
class SizeLaw:
    """How files get their sizes, in bytes: from an exponential law that is truncated to [smallest, largest].

    If there are `choices`, each file instead takes one of those, all with the same chance.
    """

    smallest: int
    largest: int
    scale: float  # The mean of a size's excess over the smallest, before the law is truncated.
    choices: tuple[int, ...] = ()

    def sizes(self, seed: int, files: Ints) -> Ints:
        """The sizes of the files with these ids. Each depends on the seed and its id alone."""
        if self.smallest == self.largest:
            return np.full(len(files), self.smallest, np.int64)
        draws = uniforms(seed, Purpose.SIZE, files)
        if self.choices:
            chosen = (draws * len(self.choices)).astype(np.int64)
            return np.array(self.choices)[chosen]
        # Invert the law's distribution function, over the part of its mass that the truncation keeps.
        kept_mass = -np.expm1(-(self.largest - self.smallest) / self.scale)
        excess = -self.scale * np.log1p(-kept_mass * draws)
        sizes: Ints = np.minimum(self.smallest + np.rint(excess).astype(np.int64), self.largest)
        return sizes
