"""The mixtures of a problem's blocks, as they are refitted to its draws."""

from collections.abc import Sequence

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.sampling.modes.mirror import reflected
from bayesdisk.sampling.proposals.mixture import Mixture
from bayesdisk.sampling.proposals.moves import Block
from bayesdisk.sampling.stages import Stages

_DEFENSIVE = 0.15  # the share of jumps that aim at the anchors, so that a minor mode is never forgotten
_MIRRORED = 0.15  # beside 1 for all the other jumps
_FEWEST_WITH_IMAGES = 8  # components, so that a mixture with few has room for their images


class Mixtures:
    """Those of problem `key`. The first ones stay among the proposals, as anchors."""

    def __init__(self, stages: Stages, key: str, blocks: Sequence[Block]) -> None:
        self._stages, self._key, self._fitted = stages, key, list(blocks)
        self._images: Mixture | None = None
        self.anchor()

    def anchor(self) -> None:
        """Make the present mixtures the anchors."""
        self._anchors = [block.mixture for block in self._fitted]

    @property
    def blocks(self) -> list[Block]:
        images = [] if self._images is None else [(_MIRRORED, self._images)]
        return [
            block._replace(mixture=Mixture.blend([(1.0 - _DEFENSIVE, block.mixture), (_DEFENSIVE, anchor), *images]))
            for block, anchor in zip(self._fitted, self._anchors, strict=True)
        ]

    def refit(self, z: Array, worth: Array | float) -> None:
        """To draws `z`, which are `worth` so many independent ones in each block."""
        if self._images is not None:
            [block], [blend] = self._fitted, self.blocks
            count = max(block.mixture.weights.size, _FEWEST_WITH_IMAGES)
            self._fitted = [block._replace(mixture=blend.mixture.pruned(z, count))]
        counts = np.broadcast_to(np.clip(worth, 10.0, max(len(z) / 2, 10.0)), len(self._fitted))
        self._fitted = [
            block._replace(mixture=block.mixture.refit(z[:, block.axes], float(count)))
            for block, count in zip(self._fitted, counts, strict=True)
        ]

    def mirror(self) -> None:
        """If there is one event, aim some jumps at the mirror images of its components."""
        if len(self._fitted) == 1 and (mixture := self._fitted[0].mixture).circle.any():
            self._images = reflected(self._stages, self._key, f"{self._key} mirror", mixture)
