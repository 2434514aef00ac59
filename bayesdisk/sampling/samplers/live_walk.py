"""How dynesty replaces a live point: a walk on the prior above a likelihood, with emcee's moves.

dynesty's own random walk neither follows the posterior's curved ridge nor passes between modes, so
a mode's share of the live points drifts, and often dies out. Here the proposals come from a mixture
fitted to the latest walks, and from its mirror image in phi_c. Nothing of emcee's search or chains
enters.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from dynesty.internal_samplers import InternalSampler, SamplerReturn

from bayesdisk._arrays import Array
from bayesdisk.model.interface import JointProblem
from bayesdisk.runtime.workers import shared
from bayesdisk.sampling.coordinates import Coordinates
from bayesdisk.sampling.problems import WHOLE
from bayesdisk.sampling.proposals.blocks import Block
from bayesdisk.sampling.proposals.mixture import Mixture
from bayesdisk.sampling.proposals.moves import proposals
from bayesdisk.sampling.stages import Record, gather, seeds_from

_WALKS_PER_TASK = 16  # that one worker makes together

# The length of a walk.
_WANTED_MOVES = 3.5  # accepted ones, in each block
_WANTED_MOVES_PER_AXIS = 0.17  # further ones, for each axis of the block
_FEWEST_STEPS = 8
_MOST_STEPS = 150
_FIRST_ACCEPTANCE = 0.3  # that is assumed before any walk
_ACCEPTANCE_SMOOTHING = 0.3  # the weight of the latest queue in the running mean

# The mixtures.
_STATES = 3  # of each walk, that are kept for fitting
_REMEMBERED_WALKS = 2.5  # for each live point
_WALKS_BETWEEN_FITS = 0.5  # for each live point
_COMPONENTS = 10  # that survive a fit; it may then split them
_MIRROR_SHARE = 0.1  # of the jumps
_CROSSING_AXES = 6  # a block's first own axes are the crossing's, and some moves change them alone


class _WalkTask(NamedTuple):
    """Walks of so many `steps` from the points `z`, whose ln L must stay above `threshold`."""

    blocks: list[Block]
    z: Array
    log_l: Array
    threshold: float
    steps: int
    seed: int


class LiveWalk(InternalSampler):  # type: ignore[misc]
    """A sampler for dynesty that draws new live points by walks shaped by mixtures.

    dynesty hands `prepare_sampler` a whole queue of points at once, so the walks are made there, in
    groups. Checkpoints hold this object in dynesty's pickle. So its attributes are only arrays and
    numbers, and they and the class must keep their names.

    Attributes
    ----------
    walks
        The steps in a walk. If it is None, a walk has enough for several moves to be accepted.
    states
        Points along the latest walks, with shape (walks, states, axes).
    ends
        The ln L at which each of those walks began and ended, with shape (walks, 2).
    mixtures
        The state of each block's mixture.
    since_fit
        The walks since the mixtures' components were last chosen anew.
    acceptance
        The running mean of the share of moves that are accepted.
    """

    def __init__(self, walks: int | None = None, **options: Any) -> None:
        super().__init__(walks=walks, **options)
        self.walks = walks
        self.states = np.empty(0)
        self.ends = np.empty(0)
        self.mixtures: list[dict[str, Array]] = []
        self.since_fit = math.inf
        self.acceptance = _FIRST_ACCEPTANCE

    @staticmethod
    def sample(walked: SamplerReturn) -> SamplerReturn:
        """Hand back a point that `prepare_sampler` has already drawn."""
        return walked

    def prepare_sampler(
        self, *, loglstar: float, points: list[Array], nested_sampler: Any, **_: Any
    ) -> list[SamplerReturn]:
        """Walk from each of some live `points` in the unit cube, with ln L above `loglstar`."""
        model: JointProblem = shared()[WHOLE]
        coordinates = Coordinates(model.space)
        random = nested_sampler.rstate
        live = nested_sampler.live_u
        live_log_l = nested_sampler.live_logl
        if not self.states.size:
            self.states = coordinates.from_cube(live[:, None].repeat(_STATES, axis=1), random)
            self.ends = np.column_stack([live_log_l, live_log_l])
        starts = (live == np.array(points)[:, None]).all(axis=2).argmax(axis=1)

        # A proposal that was fitted to a walk's own start would draw it inwards, and so overstate
        # the evidence.
        is_unrelated = ~np.isin(self.ends, live_log_l[starts]).any(axis=1)
        z = self.states[is_unrelated].reshape(-1, coordinates.size)
        blocks = self._fit_blocks(model, z, len(live), random)

        steps = self._steps_for(blocks[-1].axes.size)
        groups = np.array_split(starts, math.ceil(starts.size / _WALKS_PER_TASK))
        tasks = []
        for group, seed in zip(groups, seeds_from(random, len(groups)), strict=True):
            group_z = coordinates.from_cube(live[group], random)
            tasks.append(_WalkTask(blocks, group_z, live_log_l[group], loglstar, steps, seed))
        results = nested_sampler.pool.map(_walk, tasks)
        states = gather(results, "states")
        log_l = gather(results, "log_l")

        self._remember(states, np.column_stack([live_log_l[starts], log_l]), len(live))
        acceptance = sum(result["accepted"] for result in results) / (steps * len(starts))
        self.acceptance += _ACCEPTANCE_SMOOTHING * (acceptance - self.acceptance)

        new_points = []
        cube = coordinates.cube(states[:, -1])
        for u, end_log_l, calls in zip(cube, log_l, gather(results, "calls"), strict=True):
            theta = model.space.transform(u)
            whole_calls = max(round(calls), 1)
            new_points.append(SamplerReturn(u, theta, end_log_l, whole_calls, [], None, None))
        return new_points

    def _steps_for(self, size: int) -> int:
        """Return the steps in a walk whose blocks have so many axes."""
        if self.walks:
            return self.walks
        wanted_moves = _WANTED_MOVES + _WANTED_MOVES_PER_AXIS * size
        acceptance = max(self.acceptance, wanted_moves / _MOST_STEPS)
        return max(math.floor(wanted_moves / acceptance), _FEWEST_STEPS)

    def _remember(self, states: Array, ends: Array, live_points: int) -> None:
        """Add some walks to the latest ones, and forget the oldest."""
        remembered = round(_REMEMBERED_WALKS * live_points)
        self.states = np.concatenate([self.states, states])[-remembered:]
        self.ends = np.concatenate([self.ends, ends])[-remembered:]
        self.since_fit += len(states)

    def _fit_blocks(
        self, model: JointProblem, z: Array, live_points: int, random: np.random.Generator
    ) -> list[Block]:
        """Fit each block's mixture to `z`. Now and then its components are chosen anew."""
        layout = _block_layout(model)
        if self.mixtures:
            mixtures = [Mixture(**state) for state in self.mixtures]
        else:
            coordinates = Coordinates(model.space)
            mixtures = [_first_mixture(coordinates, axes, z, random) for axes, _ in layout]
        is_due = self.since_fit >= _WALKS_BETWEEN_FITS * live_points
        if is_due:
            self.since_fit = 0.0

        ess = len(z) / _STATES
        self.mixtures = []
        blocks = []
        for mixture, (axes, shared_count) in zip(mixtures, layout, strict=True):
            points = z[:, axes]
            if is_due:
                mixture = mixture.with_mirror(_MIRROR_SHARE).pruned(points, _COMPONENTS)
                mixture = mixture.refit(points, ess)
            else:
                mixture = mixture.em_steps(points, ess, iterations=1)
            self.mixtures.append(mixture.state())
            leading = min(shared_count + _CROSSING_AXES, axes.size)
            blocks.append(Block(axes, shared_count, leading, mixture.with_mirror(_MIRROR_SHARE)))
        return blocks


def _block_layout(model: JointProblem) -> list[tuple[Array, int]]:
    """Return each block's axes, and how many of them it holds still because they are shared."""
    shared_axes = model.space.places(None)  # with one event, these are all the axes
    layout = []
    if shared_axes.size:
        layout.append((shared_axes, 0))
    if len(model.events) > 1:
        layout += [(model.space.places(event.name), shared_axes.size) for event in model.events]
    return layout


def _first_mixture(
    coordinates: Coordinates, axes: Array, z: Array, random: np.random.Generator
) -> Mixture:
    """Return components as wide as the prior, at directions and angles taken from `z`."""
    picked = z[random.choice(len(z), 2 * _COMPONENTS)]
    means = np.where(coordinates.line, 0.0, picked)[:, axes]
    return Mixture.of_unit_components(means, coordinates.circle[axes])


def _walk(task: _WalkTask) -> Record:
    """Return each walk's "states", last "log_l" and "calls", and the moves "accepted" in all."""
    model: JointProblem = shared()[WHOLE]
    coordinates = Coordinates(model.space)
    random = np.random.default_rng(task.seed)
    block_proposals = proposals(task.blocks)
    z = task.z.copy()
    log_l = task.log_l.copy()
    calls = np.zeros(len(z))
    accepted = 0.0
    states = []
    for _ in range(task.steps):
        for index, propose in enumerate(block_proposals):
            proposed, log_ratios = propose(z, random)
            log_ratios += coordinates.log_prior(proposed) - coordinates.log_prior(z)
            # A step that the prior refuses costs no likelihood.
            tried = np.flatnonzero(np.log(random.uniform(size=len(z))) < log_ratios)
            rows = coordinates.theta(proposed[tried])
            tried_log_l = np.array([model.log_likelihood(theta) for theta in rows])
            is_above = tried_log_l > task.threshold
            moved = tried[is_above]
            z[moved] = proposed[moved]
            log_l[moved] = tried_log_l[is_above]
            # A block after the first changes the likelihood of one event alone.
            calls[tried] += 1.0 if index == 0 else 1.0 / len(model.events)
            accepted += moved.size / len(block_proposals)
        states.append(z.copy())
    kept_steps = np.arange(1, _STATES + 1) * task.steps // _STATES - 1
    kept = np.array(states)[kept_steps].swapaxes(0, 1)
    return {"states": kept, "log_l": log_l, "calls": calls, "accepted": accepted}
