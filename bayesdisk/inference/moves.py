"""emcee moves shaped by a mixture. Each is an exact Metropolis-Hastings step, however poor the mixture."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import emcee
import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.inference.mixture import FREEDOM, Mixture, Random, choose

# The shares of jumps anywhere in the mixture, of slides within one component, and of plain random steps.
LOCAL = (0.0, 0.6, 0.4)
GLOBAL = (0.55, 0.35, 0.1)


class Block(NamedTuple):
    """The axes of one event, the `shared` ones first, and a mixture over them."""

    axes: Array
    shared: int
    mixture: Mixture


def propose(mixture: Mixture, z: Array, held: int, shares: Sequence[float], random: Random) -> tuple[Array, Array]:
    """New points that keep the first `held` axes, and ln q(old | new) / q(new | old)."""
    count, size = z.shape
    rows = np.arange(count)
    kind = random.uniform(size=count)
    jump, step = kind < shares[0], kind > 1.0 - shares[2]
    before = mixture.log_parts(z)
    component = choose(np.where(jump, mixture.log_parts(z[:, :held]), before), random)
    white = mixture.whitened(z)[component, rows]

    # A Student-t is a normal of random scale. Given that scale, jumps and slides (Crank-Nicolson steps) leave the
    # mixture invariant, so their Hastings ratio is that of its density.
    squares = np.square(white)
    seen = np.where(jump, squares[:, :held].sum(axis=1), squares.sum(axis=1))
    scale = np.sqrt((FREEDOM + seen) / random.chisquare(FREEDOM + np.where(jump, held, size)))
    fresh = np.where(jump, 1.0, random.uniform(0.2, 0.8, count))
    stride = 2.4 / np.sqrt(size - held) * np.exp(random.uniform(-1.5, 0.3, count))
    kept, added = np.where(step, 1.0, np.sqrt(1.0 - fresh**2)), np.where(step, stride, fresh * scale)
    white[:, held:] = kept[:, None] * white[:, held:] + added[:, None] * random.normal(size=(count, size - held))
    new, void = mixture.place(component, white)
    new[:, :held] = z[:, :held]

    after = mixture.log_parts(new)
    ratio = np.logaddexp.reduce(before) - np.logaddexp.reduce(after)
    ratio += step * (after[component, rows] - before[component, rows])
    return new, np.where(void, -np.inf, ratio)


def carry(block: Block, z: Array, shared: Array, random: Random) -> tuple[Array, Array]:
    """Move a block's points to new shared values along its ridge. Returns them and the log Hastings ratio."""
    mixture, held, rows = block.mixture, block.shared, np.arange(len(z))
    component = choose(mixture.log_parts(z), random)
    slope = mixture.roots[component, :, :held] @ mixture.inverse_roots[component, :held, :held]
    new = z + np.einsum("nij,nj->ni", slope, shared - z[:, :held])
    new[:, :held] = shared
    return new, (mixture.log_membership(new) - mixture.log_membership(z))[component, rows]


def _one_block(block: Block, shares: Sequence[float], z: Array, random: Random) -> tuple[Array, Array]:
    new = z.copy()
    new[:, block.axes], ratio = propose(block.mixture, z[:, block.axes], block.shared, shares, random)
    return new, ratio


def _shared_axes(common: Block, events: Sequence[Block], z: Array, random: Random) -> tuple[Array, Array]:
    new, ratio = _one_block(common, (0.4, 0.3, 0.3), z, random)
    shared = new[:, common.axes]
    for block in events:
        new[:, block.axes], change = carry(block, z[:, block.axes], shared, random)
        ratio += change
    return new, ratio


class Sweep(emcee.moves.Move):
    """Update each block in turn. If there are several, the first holds the axes that the others share.

    Given the shared axes events are independent, so a sweep costs about two likelihoods for each event.
    """

    def __init__(self, blocks: Sequence[Block], shares: Sequence[float]) -> None:
        proposals: list[Callable[[Array, Random], tuple[Array, Array]]] = [
            partial(_one_block, block, shares) for block in blocks
        ]
        if blocks[-1].shared:
            proposals[0] = partial(_shared_axes, blocks[0], blocks[1:])
        self._moves = [emcee.moves.MHMove(proposal) for proposal in proposals]
        self.accepted = np.zeros(len(blocks))
        self.cost = 2 * (len(blocks) - 1) if blocks[-1].shared else len(blocks)  # in likelihoods of one event

    def propose(self, model: Any, state: emcee.State) -> tuple[emcee.State, Array]:
        for index, move in enumerate(self._moves):
            state, accepted = move.propose(model, state)
            self.accepted[index] += accepted.sum()
        return state, accepted
