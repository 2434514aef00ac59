"""How dynesty replaces a live point: a walk on the prior above a likelihood, with the moves that emcee uses.

dynesty's own random walk neither follows the posterior's curved ridge nor passes between modes, so a mode's share of
the live points drifts, and often dies out. Here the proposals come from a mixture fitted to the latest walks, and from
its mirror image in phi_c. Nothing of emcee's search or chains enters.
"""

import math
from typing import Any

import numpy as np
from dynesty.internal_samplers import InternalSampler, SamplerReturn

from bayesdisk._arrays import Array
from bayesdisk.model.interface import JointProblem
from bayesdisk.runtime.workers import shared
from bayesdisk.sampling.coordinates import Coordinates
from bayesdisk.sampling.problems import WHOLE
from bayesdisk.sampling.proposals.mixture import Mixture
from bayesdisk.sampling.proposals.moves import Block, proposals

_GROUP = 16  # walks made together, by one worker
_STATES = 3  # of each walk, kept for fitting
_MEMORY, _REFIT = 2.5, 0.5  # walks remembered, and walks between fits, for each live point
_MIRRORED = 0.1  # of the jumps
_ACCEPTS, _ACCEPTS_AN_AXIS = 3.5, 0.17  # moves that a walk aims to make in each block
_FEWEST_STEPS, _MOST_STEPS = 8, 150
_CROSSING = (
    6  # a block's first own axes, which are the crossing's, and which some moves change alone
)
_COMPONENTS = 10  # that survive a fit; it may then split them

Task = tuple[list[Block], Array, Array, float, int, int]


def _walk(task: Task) -> dict[str, Any]:
    blocks, z, log_l, floor, steps, seed = task
    whole: JointProblem = shared()[WHOLE]
    coordinates, random, sweep = (
        Coordinates(whole.space),
        np.random.default_rng(seed),
        proposals(blocks),
    )
    z, log_l, calls, accepted, states = z.copy(), log_l.copy(), np.zeros(len(z)), 0.0, []
    for _ in range(steps):
        for index, propose in enumerate(sweep):
            new, ratio = propose(z, random)
            ratio += coordinates.log_prior(new) - coordinates.log_prior(z)
            # A step that the prior refuses costs no likelihood.
            tried = np.flatnonzero(np.log(random.uniform(size=len(z))) < ratio)
            found = np.array(
                [whole.log_likelihood(theta) for theta in coordinates.theta(new[tried])]
            )
            moved = tried[found > floor]
            z[moved], log_l[moved] = new[moved], found[found > floor]
            calls[tried] += 1.0 / len(whole.events) if index else 1.0
            accepted += moved.size / len(sweep)
        states.append(z.copy())
    kept = np.array(states)[np.arange(1, _STATES + 1) * steps // _STATES - 1]
    return {"states": kept.swapaxes(0, 1), "log_l": log_l, "calls": calls, "accepted": accepted}


class LiveWalk(InternalSampler):  # type: ignore[misc]
    """dynesty hands over a whole queue of points at once, so the walks are made there, in groups.

    A walk has so many steps as `walks` says, or else enough for several of its moves to be accepted. It is pickled with
    dynesty's sampler, and so holds only arrays and numbers.
    """

    def __init__(self, walks: int | None = None, **options: Any) -> None:
        super().__init__(walks=walks, **options)
        self.walks = walks
        self.states = self.ends = np.empty(
            0
        )  # of the latest walks; and the ln L at which each began and ended
        self.mixtures: list[dict[str, Array]] = []
        self.since_fit, self.acceptance = math.inf, 0.3

    @staticmethod
    def sample(walked: SamplerReturn) -> SamplerReturn:
        return walked

    def prepare_sampler(
        self, *, loglstar: float, points: list[Array], nested_sampler: Any, **_: Any
    ) -> list[SamplerReturn]:
        whole: JointProblem = shared()[WHOLE]
        coordinates, random = Coordinates(whole.space), nested_sampler.rstate
        live, live_log_l = nested_sampler.live_u, nested_sampler.live_logl
        if not self.states.size:
            self.states = coordinates.from_cube(live[:, None].repeat(_STATES, axis=1), random)
            self.ends = np.column_stack([live_log_l, live_log_l])
        starts = (live == np.array(points)[:, None]).all(axis=2).argmax(axis=1)
        # A proposal that was fitted to a walk's own start would draw it inwards, and so overstate the evidence.
        apart = ~np.isin(self.ends, live_log_l[starts]).any(axis=1)
        blocks = self._blocks(
            whole, self.states[apart].reshape(-1, coordinates.size), len(live), random
        )

        wanted = _ACCEPTS + _ACCEPTS_AN_AXIS * blocks[-1].axes.size
        steps = self.walks or max(
            math.floor(wanted / max(self.acceptance, wanted / _MOST_STEPS)), _FEWEST_STEPS
        )
        groups = np.array_split(starts, math.ceil(starts.size / _GROUP))
        tasks = [
            (
                blocks,
                coordinates.from_cube(live[group], random),
                live_log_l[group],
                loglstar,
                steps,
                seed,
            )
            for group, seed in zip(
                groups, random.integers(2**32, size=len(groups)).tolist(), strict=True
            )
        ]
        walks = nested_sampler.pool.map(_walk, tasks)
        states, log_l, calls = (
            np.concatenate([one[part] for one in walks]) for part in ("states", "log_l", "calls")
        )

        latest = slice(-round(_MEMORY * len(live)), None)
        self.states = np.concatenate([self.states, states])[latest]
        self.ends = np.concatenate([self.ends, np.column_stack([live_log_l[starts], log_l])])[
            latest
        ]
        self.since_fit += len(starts)
        self.acceptance += 0.3 * (
            sum(one["accepted"] for one in walks) / (steps * len(starts)) - self.acceptance
        )
        return [
            SamplerReturn(u, whole.space.transform(u), logl, max(round(count), 1), [], None, None)
            for u, logl, count in zip(coordinates.cube(states[:, -1]), log_l, calls, strict=True)
        ]

    def _blocks(
        self, whole: JointProblem, z: Array, live: int, random: np.random.Generator
    ) -> list[Block]:
        """Each block's proposal, fitted to `z`. Now and then its components are chosen anew."""
        space, names, worth = whole.space, [event.name for event in whole.events], len(z) / _STATES
        common = space.places(None)
        layout = [(common, 0)] if common.size else []
        if len(names) > 1:
            layout += [(space.places(name), common.size) for name in names]
        old = [Mixture(**state) for state in self.mixtures]
        old = old or [_broad(Coordinates(space), axes, z, random) for axes, _ in layout]
        due, blocks, self.mixtures = self.since_fit >= _REFIT * live, [], []
        for mixture, (axes, held) in zip(old, layout, strict=True):
            if due:
                mixture = (
                    mixture.with_mirror(_MIRRORED)
                    .pruned(z[:, axes], _COMPONENTS)
                    .refit(z[:, axes], worth)
                )
                self.since_fit = 0.0
            else:
                mixture = mixture.improved(z[:, axes], worth, 1)
            self.mixtures.append(mixture.state())
            blocks.append(
                Block(axes, held, min(held + _CROSSING, axes.size), mixture.with_mirror(_MIRRORED))
            )
        return blocks


def _broad(coordinates: Coordinates, axes: Array, z: Array, random: np.random.Generator) -> Mixture:
    """Components as wide as the prior, at directions and angles taken from `z`."""
    means = np.where(coordinates.line, 0.0, z[random.choice(len(z), 2 * _COMPONENTS)])[:, axes]
    return Mixture(
        np.ones(len(means)),
        means,
        np.array([np.eye(axes.size)] * len(means)),
        coordinates.circle[axes],
    )
