"""Blocks of axes that move together, each with a mixture that shapes its proposals.

One event has a single block. Several events have a block each, and before those a block of the axes
that they share, if there are any.

A fitted mixture is always blended with a broad one that is never refitted, so that no minor mode is
forgotten. That is the *defensive* mixture of importance sampling.
"""

from collections.abc import Sequence
from typing import NamedTuple

from bayesdisk._arrays import Array
from bayesdisk.model.parameters import Parameter
from bayesdisk.sampling.proposals.mixture import Mixture
from bayesdisk.sampling.stages import Record

DEFENSIVE_SHARE = 0.15  # of every proposal, that stays with the defensive mixture


class Block(NamedTuple):
    """Axes that move together. Checkpoints hold the fields by name.

    Attributes
    ----------
    axes
        Their indices in z.
    shared
        How many of the first axes an event shares with others. Its own moves hold those still.
    leading
        How many of the first axes need new rays when they move; the later ones do not. In the block
        of the shared axes, the leading ones are those that matter most.
    mixture
        A mixture over the axes.
    carried
        For the block of the shared axes: the share of its moves that the events' own axes follow.
    """

    axes: Array
    shared: int
    leading: int
    mixture: Mixture
    carried: float = 1.0


def has_shared_block(blocks: Sequence[Block]) -> bool:
    """Return whether the first block holds axes that the events of the other blocks share."""
    return bool(blocks[-1].shared)


def leading_axes(parameters: Sequence[Parameter]) -> int:
    """Count a block's parameters up to the last one that needs new rays."""
    places = [place for place, parameter in enumerate(parameters) if "rays" in parameter.roles]
    return places[-1] + 1 if places else 0


def defended(fitted: Mixture, defensive: Mixture, share: float = DEFENSIVE_SHARE) -> Mixture:
    """Return a blend that gives this share to the defensive mixture."""
    return Mixture.blend([(1.0 - share, fitted), (share, defensive)])


def proposal_blocks(
    defensive: Sequence[Block], fitted: Sequence[Record], share: float = DEFENSIVE_SHARE
) -> list[Block]:
    """Blend the mixture of each defensive block with a fitted one, given as its `Mixture.state`."""
    blocks = []
    for block, state in zip(defensive, fitted, strict=True):
        blocks.append(block._replace(mixture=defended(Mixture(**state), block.mixture, share)))
    return blocks


def stored_blocks(blocks: Sequence[Block]) -> list[Record]:
    """Return blocks as a checkpoint holds them."""
    return [block._asdict() | {"mixture": block.mixture.state()} for block in blocks]


def restored_blocks(records: Sequence[Record]) -> list[Block]:
    """Invert `stored_blocks`."""
    blocks = []
    for record in records:
        fields: Record = record | {"mixture": Mixture(**record["mixture"])}
        blocks.append(Block(**fields))
    return blocks
