"""The weights and evidences of a model's hypotheses, from points that cover all of them, as nested sampling's do."""

import math

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.interface import JointProblem
from bayesdisk.sampling.draws import Draws
from bayesdisk.sampling.evidence import Evidence, Weight
from bayesdisk.sampling.hypotheses import Hypothesis

_FEWEST = 10.0  # effective draws of a hypothesis, for an evidence


def with_hypotheses_weighed(
    model: JointProblem, draws: Draws, cube: Array, weights: Array, worth: float
) -> Draws:
    """Fill in the `evidences` and the `weights` of `draws` that have an evidence, if they are of one event.

    `cube` holds the points' prior quantiles, with shape (points, parameters), and their `weights` add up to one. A
    share of them is known as well as `worth` independent draws would tell it.
    """
    if len(model.events) > 1 or (whole := draws.log_evidence) is None:
        return draws

    def weight(keep: Array, prior: float) -> Weight:
        share = float(min(weights[keep].sum(), 1.0))
        log_z = whole.log_z + math.log(max(share, 1e-300) / prior)
        # A hypothesis with next to no points may have a peak that the sampler never found.
        if share < min(_FEWEST * (weights @ weights), 0.5):
            evidence = Evidence(log_z if keep.any() else -math.inf, whole.error, 0.0)
        else:
            evidence = Evidence(log_z, math.sqrt(whole.error**2 + (1.0 / share - 1.0) / worth))
        return Weight(prior, share, math.sqrt(share * (1.0 - share) / worth), evidence)

    name, space = model.events[0].name, model.space
    if "entering" in space.names:
        entering = cube[:, space.names.index("entering")] > 0.5
        ways = {"leaving": ~entering, "entering": entering}
    else:
        ways = {
            "entering" if space.values(draws.theta[0, 0])["entering"] else "leaving": np.ones(
                len(cube), bool
            )
        }
    draws.evidences[name] = {
        way: weight(keep, 1.0 / len(ways)).evidence for way, keep in ways.items()
    }
    draws.weights[name] = {
        one.name: weight(
            np.all([case.holds(cube[:, axis]) for axis, case in one.cases.items()], 0),
            one.prior_probability,
        )
        for one in Hypothesis(model).divided()
        if one.cases
    }
    return draws
