"""The search for modes from a cold start."""

import numpy as np
import pytest
from small import FIXED, small_event, small_model

from bayesdisk.model.model import joint_likelihood
from bayesdisk.runtime.checkpoint import Checkpoint
from bayesdisk.runtime.workers import Workers
from bayesdisk.sampling.hypotheses import Hypothesis
from bayesdisk.sampling.modes.search import find_modes
from bayesdisk.sampling.stages import Stages


class LateLeader(Stages):
    """A search that sees one side of the mirror alone, and finds the top of that only among the neighbours."""

    def map(self, name, function, tasks):
        found = super().map(name, function, tasks)
        if "leader's" in name:
            return found
        depths = [(np.sin(self.angle(mode["z"])) < 0.0) * 1e3 + ("neighbours" not in name) * 10.0 for mode in found]
        return [mode | {"log_posterior": mode["log_posterior"] - d} for mode, d in zip(found, depths, strict=True)]

    def angle(self, z):
        return z[..., self.problems["event"].space.names.index("phi_c")]


@pytest.mark.slow
def test_a_best_mode_that_is_found_last_gets_its_mirror_image_too():
    priors = {name: value for name, value in FIXED.items() if name != "phi_c"} | {"mu": 0.9, "a_s": 0.6}
    model = small_model(small_event(mu=0.9, phi_c=1.5, snr=40, noise=False), priors=priors)
    problems = {"event": Hypothesis(joint_likelihood(model).alone(0))}
    with Workers(problems, 1) as workers:
        stages = LateLeader(problems, workers, Checkpoint(None, {}), 0)
        modes, log_z = find_modes(stages, "event", "search")
    angles = stages.angle(modes.means[log_z > log_z.max() - 5.0])
    assert set(np.sign(np.sin(angles))) == {-1.0, 1.0}
