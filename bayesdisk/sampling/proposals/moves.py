"""Moves shaped by a mixture. Each is an exact Metropolis-Hastings proposal, however poor the mixture."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.parameters import Parameter
from bayesdisk.sampling.proposals.mixture import FREEDOM, Mixture, Random, choose

Proposal = Callable[
    [Array, Random], tuple[Array, Array]
]  # gives new points, and ln q(old | new) / q(new | old)


class Move(NamedTuple):
    """In a component's whitened units, redraw one axis, and each `leading` and `later` one with these probabilities.

    Redrawing only some axes keeps the mixture's errors along the others out of the acceptance ratio. A move that may
    `switch` goes to the same place in another component. A `walk` takes a random step along those axes instead, of a
    random length times that number. It needs no good fit, and so brings a walker back from where the mixture has too
    little weight.
    """

    share: float
    leading: float = 0.0
    later: float = 0.0
    switch: bool = False
    walk: float = 0.0


MOVES = (
    Move(0.22, leading=0.25),
    Move(0.18, later=0.28),
    Move(0.10, leading=1.0, switch=True),
    Move(0.15, 0.2, 0.15, switch=True),
    Move(0.10, leading=0.15, walk=1.0),
    Move(0.23, later=0.12, walk=1.0),
    Move(0.02, 1.0, 1.0, walk=1.0),
)
# A move of the shared axes must suit every event at once, so it changes fewer of them, and by less.
_SHARED = (
    Move(0.3, leading=0.1),
    Move(0.3, leading=0.05, walk=0.35),
    Move(0.25, later=0.12),
    Move(0.15, later=0.1, walk=0.4),
)
_JUMPS = (Move(0.5, switch=True), Move(0.5, 0.25, 0.25, switch=True))


class Block(NamedTuple):
    """Axes that move together, and a mixture over them.

    Those of one event begin with the `shared` ones, which its own moves hold. A move of the `leading` ones needs new
    rays, and one of the later ones does not. In the block of the shared axes, the leading ones are those that matter
    most.
    """

    axes: Array
    shared: int
    leading: int
    mixture: Mixture
    carried: float = (
        1.0  # for the shared block: the share of its moves in which the events' own axes follow
    )


def leading_axes(parameters: Sequence[Parameter]) -> int:
    """How many of a block's `parameters` there are, up to the last one that needs new rays."""
    return max(
        (place + 1 for place, parameter in enumerate(parameters) if "rays" in parameter.roles),
        default=0,
    )


def _rescaled(white: Array, leading: Array) -> Array:
    """Whitened points with other `leading` axes. Given those, the rest of a Student-t widens with their distance."""
    held = leading.shape[1]
    before, after = (
        np.sqrt(FREEDOM + np.square(part).sum(axis=1)) for part in (white[:, :held], leading)
    )
    return np.hstack([leading, white[:, held:] * (after / before)[:, None]])


def propose(block: Block, moves: Sequence[Move], z: Array, random: Random) -> tuple[Array, Array]:
    """A `Proposal` that changes only the block's own axes."""
    new = z.copy()
    new[:, block.axes], ratio = block.mixture.moved(
        z[:, block.axes], block.shared, block.leading, _table(tuple(moves)), random
    )
    return new, ratio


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


def _shared_axes(
    common: Block, events: Sequence[Block], z: Array, random: Random
) -> tuple[Array, Array]:
    new, ratio = propose(common, _SHARED, z, random)
    for block in events if random.random() < common.carried else ():
        new[:, block.axes], change = carry(
            block, z[:, block.axes], new[:, block.axes[: block.shared]], random
        )
        ratio += change
    return new, ratio


def proposals(blocks: Sequence[Block]) -> list[Proposal]:
    """One for each block. If the events' blocks have shared axes, the first block holds those."""
    found: list[Proposal] = [partial(propose, block, MOVES) for block in blocks]
    if blocks[-1].shared:
        found[0] = partial(_shared_axes, blocks[0], blocks[1:])
    return found


def jump(block: Block) -> Proposal:
    """Between a block's components, for where Hamiltonian trajectories cannot pass."""
    return partial(propose, block, _JUMPS)
