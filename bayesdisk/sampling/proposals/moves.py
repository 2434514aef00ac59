"""Moves shaped by a mixture. Each is a valid Metropolis-Hastings move, however poor the fit."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.sampling.proposals.blocks import Block, has_shared_block
from bayesdisk.sampling.proposals.mixture import draw_categorical
from bayesdisk.sampling.proposals.mixture_kernels import FREEDOM

# Takes points with shape (points, axes). Returns new ones, and ln q(old | new) / q(new | old).
Proposal = Callable[[Array, np.random.Generator], tuple[Array, Array]]


class Move(NamedTuple):
    """A move that redraws some axes of a point, in the whitened units of its component.

    Redrawing only some axes keeps the mixture's errors along the others out of the acceptance
    ratio. `mixture_kernels` reads the fields by their position.

    Attributes
    ----------
    share
        How often this move is made.
    leading, later
        The probability that each leading axis, and each later one, is redrawn. Unless both are
        zero, one axis always is.
    switch
        Whether the point may go to the same place in another component.
    walk
        If this is not zero, those axes take a random step instead, of a random length times this
        number. A walk needs no good fit, and so brings a walker back from where the mixture has too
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
    Move(0.15, leading=0.2, later=0.15, switch=True),
    Move(0.10, leading=0.15, walk=1.0),
    Move(0.23, later=0.12, walk=1.0),
    Move(0.02, leading=1.0, later=1.0, walk=1.0),
)
# A move of the shared axes must suit every event at once, so it changes fewer of them, and by less.
_SHARED_MOVES = (
    Move(0.3, leading=0.1),
    Move(0.3, leading=0.05, walk=0.35),
    Move(0.25, later=0.12),
    Move(0.15, later=0.1, walk=0.4),
)
_JUMPS = (
    Move(0.5, switch=True),
    Move(0.5, leading=0.25, later=0.25, switch=True),
)


def proposals(blocks: Sequence[Block]) -> list[Proposal]:
    """Return a proposal for each block."""
    by_block: list[Proposal] = [partial(propose, block, MOVES) for block in blocks]
    if has_shared_block(blocks):
        by_block[0] = partial(_propose_shared, blocks[0], blocks[1:])
    return by_block


def jump(block: Block) -> Proposal:
    """Return a proposal between a block's components, where Hamiltonian moves cannot pass."""
    return partial(propose, block, _JUMPS)


def propose(
    block: Block, moves: Sequence[Move], z: Array, random: np.random.Generator
) -> tuple[Array, Array]:
    """Act as a `Proposal` that changes only the block's own axes, by one of these moves."""
    table = _table_of(tuple(moves))
    moved, log_ratios = block.mixture.moved(
        z[:, block.axes], block.shared, block.leading, table, random
    )
    proposed = z.copy()
    proposed[:, block.axes] = moved
    return proposed, log_ratios


def carry(
    block: Block, z: Array, shared: Array, random: np.random.Generator
) -> tuple[Array, Array]:
    """Move an event's points along its ridge, to new values of the shared axes.

    A point keeps its place within a component, and keeps the component as often as the
    responsibilities at the new values allow. That takes the mixture's conditional distribution at
    the old values to the one at the new, and back.

    Parameters
    ----------
    block
        The event's block.
    z
        The points, with shape (points, the block's axes).
    shared
        The new values, with shape (points, shared axes).
    random
        The source of random numbers.

    Returns
    -------
    proposed, log_ratios
        The new points, and the log Hastings ratio of each.
    """
    mixture = block.mixture
    points = np.arange(len(z))
    log_terms = mixture.log_terms(z)
    log_shares_before, log_marginal_before = _given_shared(block, z[:, : block.shared])
    log_shares_after, log_marginal_after = _given_shared(block, shared)

    # A point that leaves its component goes to one of those whose share has grown.
    old = draw_categorical(log_terms, random)
    log_chance_to_stay = (log_shares_after - log_shares_before)[old, points]
    stays = np.log(random.uniform(size=len(z))) < log_chance_to_stay
    growth = np.maximum(np.exp(log_shares_after) - np.exp(log_shares_before), 1e-300)
    new = np.where(stays, old, draw_categorical(np.log(growth), random))

    white = _with_first_axes(
        mixture.whitened(z)[old, points], mixture.whitened(shared)[new, points]
    )
    proposed, overshoots = mixture.unwhitened(new, white)
    proposed[:, : block.shared] = shared
    log_conditional_before = np.logaddexp.reduce(log_terms) - log_marginal_before
    log_conditional_after = mixture.log_density(proposed) - log_marginal_after
    return proposed, np.where(overshoots, -np.inf, log_conditional_before - log_conditional_after)


def _given_shared(block: Block, shared: Array) -> tuple[Array, Array]:
    """Return the log responsibilities for these shared values, and their marginal log density."""
    log_terms = block.mixture.log_terms(shared)
    log_marginal = np.logaddexp.reduce(log_terms)
    return log_terms - log_marginal, log_marginal


def _with_first_axes(white: Array, first: Array) -> Array:
    """Return whitened points with other values on their first axes.

    Given those axes, the rest of a Student-t widens with their distance.
    """
    held = first.shape[1]
    width_before = np.sqrt(FREEDOM + np.square(white[:, :held]).sum(axis=1))
    width_after = np.sqrt(FREEDOM + np.square(first).sum(axis=1))
    return np.hstack([first, white[:, held:] * (width_after / width_before)[:, None]])


def _propose_shared(
    shared_block: Block, event_blocks: Sequence[Block], z: Array, random: np.random.Generator
) -> tuple[Array, Array]:
    """Move the shared axes, and at times `carry` each event's own axes along with them."""
    proposed, log_ratios = propose(shared_block, _SHARED_MOVES, z, random)
    if random.random() < shared_block.carried:
        for block in event_blocks:
            shared = proposed[:, block.axes[: block.shared]]
            carried, carried_log_ratios = carry(block, z[:, block.axes], shared, random)
            proposed[:, block.axes] = carried
            log_ratios += carried_log_ratios
    return proposed, log_ratios


@cache
def _table_of(moves: tuple[Move, ...]) -> Array:
    """Return a row for each move, with cumulative shares in the first column."""
    table = np.array(moves, float)
    table[:, 0] = table[:, 0].cumsum() / table[:, 0].sum()
    return table
