"""The weights and evidences of a model's hypotheses, from points that cover all of them.

Nested sampling gives such points, and so does a user's own sampler.
"""

import math

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.interface import JointProblem
from bayesdisk.model.parameters import Space
from bayesdisk.sampling.draws import Draws
from bayesdisk.sampling.evidence import Evidence, Weight
from bayesdisk.sampling.hypotheses import Hypothesis

_LEAST_ESS = 10.0  # effective draws of a hypothesis, for its evidence to be more than a lower bound


def with_hypotheses_weighed(
    model: JointProblem, draws: Draws, cube: Array, weights: Array, ess: float
) -> Draws:
    """Fill in the `evidences` and the `weights` of some draws, and return them.

    This does nothing unless the draws are of one event, and have a total evidence.

    Parameters
    ----------
    model, draws
        The model and its draws.
    cube
        The prior quantiles of the sampler's points, with shape (points, parameters).
    weights
        The points' weights, which add up to one, with shape (points,).
    ess
        A share of the weight is known as well as so many independent draws would tell it.
    """
    total = draws.log_evidence
    if len(model.events) > 1 or total is None:
        return draws

    def weight_of(is_inside: Array, prior: float) -> Weight:
        share = float(min(weights[is_inside].sum(), 1.0))
        log_z = total.log_z + math.log(max(share, 1e-300) / prior)
        if share < min(_LEAST_ESS * (weights @ weights), 0.5):
            # A hypothesis with next to no points may have a peak that the sampler never found.
            evidence = Evidence(log_z if is_inside.any() else -math.inf, total.error, overlap=0.0)
        else:
            evidence = Evidence(log_z, math.sqrt(total.error**2 + (1.0 / share - 1.0) / ess))
        return Weight(prior, share, math.sqrt(share * (1.0 - share) / ess), evidence)

    name = model.events[0].name
    directions = _points_by_direction(model.space, cube, draws.theta[0, 0])
    draws.evidences[name] = {}
    for direction, is_inside in directions.items():
        draws.evidences[name][direction] = weight_of(is_inside, 1.0 / len(directions)).evidence

    draws.weights[name] = {}
    for hypothesis in Hypothesis(model).divided():
        if hypothesis.cases:
            in_cases = [case.holds(cube[:, axis]) for axis, case in hypothesis.cases.items()]
            weight = weight_of(np.all(in_cases, axis=0), hypothesis.prior_probability)
            draws.weights[name][hypothesis.name] = weight
    return draws


def _points_by_direction(space: Space, cube: Array, any_theta: Array) -> dict[str, Array]:
    """Return a mask of the points for each direction that the model allows."""
    if "entering" in space.names:
        is_entering = cube[:, space.names.index("entering")] > 0.5
        return {"leaving": ~is_entering, "entering": is_entering}
    fixed = "entering" if space.values(any_theta)["entering"] else "leaving"
    return {fixed: np.ones(len(cube), bool)}
