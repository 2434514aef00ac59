"""Running the sampler on a likelihood whose posterior is known."""

import numpy as np

from bayesdisk.runtime.checkpoint import Checkpoint
from bayesdisk.runtime.workers import Workers
from bayesdisk.sampling.hypotheses import Hypothesis
from bayesdisk.sampling.problems import with_hypotheses
from bayesdisk.sampling.proposals.mixture import Mixture
from bayesdisk.sampling.samplers.chains import sample_chains
from bayesdisk.sampling.samplers.single import warm_up
from bayesdisk.sampling.stages import Stages


def toy_chains(problem, means, widths, goal, *, folder=None, seed=3):
    """Return the chains, their weights by name, and the calls.

    The search is taken to have found only modes at these `means`.
    """
    whole = Hypothesis(problem)
    problems = with_hypotheses("toy", whole)
    covariances = np.array([np.diag(np.square(widths))] * len(means))
    modes = Mixture(
        np.ones(len(means)), np.array(means, float), covariances, whole.coordinates.circle
    )
    with Workers(problems, 1) as workers:
        stages = Stages(problems, workers, Checkpoint(folder, {}), seed)
        starts = warm_up(stages, "toy", "toy", (modes, np.zeros(len(means))))
        chains = sample_chains(stages, "chains", "toy", starts, goal)
    weights = {problems[key].name: weight for key, weight in chains.weights.items()}
    return chains, weights, stages.calls
