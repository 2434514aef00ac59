"""emcee moves shaped by a mixture. Each is an exact Metropolis-Hastings step, however poor the mixture."""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import emcee
import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.sampling.proposals.delayed_acceptance import Proposal, SurrogateChain, run_chain
from bayesdisk.sampling.proposals.mixture import FREEDOM, Mixture, Random, choose


class Move(NamedTuple):
    """In a component's whitened units, redraw each leading and each later axis with these probabilities.

    The leading six are those of the crossing and the hole.
    Redrawing only some axes keeps the mixture's errors along the others out of the acceptance ratio; in sixteen
    dimensions that moves a walker several times as far for each likelihood as redrawing all. A move that may
    `switch` goes to the same place in another component. A `step` is a plain random walk, which needs no good fit;
    1 is the best size for a normal posterior.
    """

    share: float
    leading: float = 0.0
    later: float = 0.0
    switch: bool = False
    step: float = 0.0


LOCAL = (Move(0.25, 0.7), Move(0.35, 0.25, 0.25), Move(0.25, 0.0, 0.4), Move(0.15, step=1.0))
GLOBAL = (
    Move(0.15, 1.0),
    Move(0.22, 1.0, switch=True),
    Move(0.14, switch=True),
    Move(0.14, 0.25, 0.25, switch=True),
    Move(0.06, 1.0, 1.0, switch=True),
    Move(0.14, 0.0, 0.4),
    Move(0.10, 0.3, 0.2),
    Move(0.05, step=1.0),
)
_JUMPS = (Move(0.5, 1.0, switch=True), Move(0.3, switch=True), Move(0.2, 0.25, 0.25, switch=True))
_PLAIN, _SHORT, _FLAT = 0.1, 0.17, 0.3  # the shares of steps: by the mixture alone, short, and on a flattened surrogate
_SHORT_TRAJECTORY = 32
_SHARED = (Move(0.4, 1.0, 0.5, switch=True), Move(0.1, 0.5, 0.5), Move(0.3, step=1.0), Move(0.2, step=0.35))


class Block(NamedTuple):
    """The axes of one event, the `shared` ones first, and a mixture over them."""

    axes: Array
    shared: int
    mixture: Mixture


def _rescaled(white: Array, leading: Array) -> Array:
    """Whitened points with other `leading` axes. Given those, the rest of a Student-t widens with their distance."""
    held = leading.shape[1]
    before, after = (np.sqrt(FREEDOM + np.square(part).sum(axis=1)) for part in (white[:, :held], leading))
    return np.hstack([leading, white[:, held:] * (after / before)[:, None]])


def propose(mixture: Mixture, z: Array, held: int, moves: Sequence[Move], random: Random) -> tuple[Array, Array]:
    """New points that keep the first `held` axes, and ln q(old | new) / q(new | old)."""
    return mixture.moved(z, held, _table(tuple(moves)), random)


@cache
def _table(moves: tuple[Move, ...]) -> Array:
    table = np.array(moves, float)
    table[:, 0] = table[:, 0].cumsum() / table[:, 0].sum()
    return table


def carry(block: Block, z: Array, shared: Array, random: Random) -> tuple[Array, Array]:
    """Move a block's points to new shared values along its ridge. Returns them and the log Hastings ratio.

    A point keeps its place within a component, and keeps the component as often as the components' shares at the new
    values allow. That takes the mixture's conditional at the old values to the one at the new, and back.
    """
    mixture, held, rows = block.mixture, block.shared, np.arange(len(z))
    whole, here, there = (mixture.log_parts(points) for points in (z, z[:, :held], shared))
    density_here, density_there = np.logaddexp.reduce(here), np.logaddexp.reduce(there)
    here, there, old = here - density_here, there - density_there, choose(whole, random)
    stays = np.log(random.uniform(size=len(z))) < (there - here)[old, rows]
    gainer = choose(np.log(np.maximum(np.exp(there) - np.exp(here), 1e-300)), random)
    component = np.where(stays, old, gainer)

    white = _rescaled(mixture.whitened(z)[old, rows], mixture.whitened(shared)[component, rows])
    new, void = mixture.place(component, white)
    new[:, :held] = shared
    was, now = np.logaddexp.reduce(whole) - density_here, mixture.log_density(new) - density_there
    return new, np.where(void, -np.inf, was - now)


def _one_block(block: Block, moves: Sequence[Move], z: Array, random: Random) -> tuple[Array, Array]:
    new = z.copy()
    new[:, block.axes], ratio = propose(block.mixture, z[:, block.axes], block.shared, moves, random)
    return new, ratio


def _shared_axes(common: Block, events: Sequence[Block], z: Array, random: Random) -> tuple[Array, Array]:
    new, ratio = _one_block(common, _SHARED, z, random)
    shared = new[:, common.axes]
    for block in events:
        new[:, block.axes], change = carry(block, z[:, block.axes], shared, random)
        ratio += change
    return new, ratio


def proposals(blocks: Sequence[Block], moves: Sequence[Move]) -> list[Proposal]:
    """One for each block. If there are several, the first holds the axes that the others share."""
    found: list[Proposal] = [partial(_one_block, block, moves) for block in blocks]
    if blocks[-1].shared:
        found[0] = partial(_shared_axes, blocks[0], blocks[1:])
    return found


def jump(block: Block) -> Proposal:
    """Between a block's components, for where Hamiltonian trajectories cannot pass."""
    return partial(_one_block, block, _JUMPS)


def _either(plain: Proposal, chain: SurrogateChain, z: Array, random: Random) -> tuple[Array, Array]:
    if (kind := random.random()) < _PLAIN:
        return plain(z, random)
    if kind < _PLAIN + _SHORT:
        # It ends where the surrogate errs much as at the start, and so frees a walker; more so if that is flattened.
        brief = chain._replace(leapfrog_steps=_SHORT_TRAJECTORY, jump=None, mode_jump=None)
        return run_chain(brief, 1, z, random, min(0.4 + 1.5 * random.random(), 1.0))
    return run_chain(chain, chain.steps, z, random, 0.75 if kind > 1.0 - _FLAT else 1.0)


class Sweep(emcee.moves.Move):
    """Update each block in turn. An event's own axes cost its own likelihood alone; `calls` counts those.

    With surrogate `chains`, one for each block, most steps use delayed acceptance. The others use the mixture alone,
    and reach what the surrogate has wrong.
    """

    def __init__(
        self, blocks: Sequence[Block], moves: Sequence[Move], random: Random, chains: Sequence[SurrogateChain] = ()
    ) -> None:
        self._proposals, self._random = proposals(blocks, moves), random
        if chains:
            self._proposals = [partial(_either, *both) for both in zip(self._proposals, chains, strict=True)]
        self._costs = [len(blocks) - 1 if blocks[-1].shared else 1, *[1] * (len(blocks) - 1)]
        self._together = bool(chains) and blocks[-1].shared > 0  # the first move then moves every event too
        self.accepted, self.calls = np.zeros(len(blocks)), 0

    def propose(self, model: Any, state: emcee.State) -> tuple[emcee.State, Array]:
        z, height = state.coords, state.log_prob
        for index, proposal in enumerate(self._proposals):
            if index and self._together and self._random.random() < 0.5:
                continue
            with np.errstate(over="ignore", invalid="ignore"):  # a diverging trajectory, or a start in the dark
                new, ratio = proposal(z, self._random)
                there, tried = np.full(len(z), -np.inf), np.isfinite(ratio) & (new != z).any(axis=1)
                if tried.any():
                    there[tried] = model.compute_log_prob_fn(new[tried])[0]
                taken = np.log(self._random.random(len(z))) < there - height + ratio
            z[taken], height[taken] = new[taken], there[taken]
            self.accepted[index] += taken.sum()
            self.calls += int(tried.sum()) * self._costs[index]
        return state, taken
