"""The evidence for each event's rivals, which say whether it is a caustic crossing at all."""

from typing import Any

from bayesdisk.runtime.checkpoint import Checkpoint
from bayesdisk.runtime.workers import Workers
from bayesdisk.sampling.evidence import Evidence, total_evidence
from bayesdisk.sampling.problems import event_key
from bayesdisk.sampling.proposals.walkers import ENSEMBLES
from bayesdisk.sampling.samplers.history import LOG_WEIGHT, History, advance_ensemble
from bayesdisk.sampling.samplers.single import annealed, search
from bayesdisk.sampling.stages import Record, Stages

_RIVALS = ("smooth_peak", "no_event")
_WALKERS = 6  # in each ensemble
_ROUNDS = 3
_STEPS = 48  # in each round


def add_rivals(stages: Stages, evidences: dict[str, dict[str, Evidence]]) -> None:
    """Add those of 'smooth_peak' and 'no_event' to each event's evidences, if there are any."""
    if not evidences:
        return
    stages.show("comparing with no caustic")
    keys = [key for key in stages.problems if "/" in key]  # such as 'event0/smooth_peak'
    tasks = list(zip(keys, stages.seeds("rivals", len(keys)), strict=True))
    by_key = {}
    for key, state in zip(keys, stages.map("rivals", _sample_rival, tasks), strict=True):
        by_key[key] = History(key, {}, state).evidence()

    for index, event_evidences in enumerate(evidences.values()):
        for rival in _RIVALS:
            prefix = f"{event_key(index)}/{rival}"
            variants = [evidence for key, evidence in by_key.items() if key.startswith(prefix)]
            event_evidences[rival] = total_evidence(variants)


def _sample_rival(problems: dict[str, Any], task: tuple[str, int]) -> Record:
    """Fit one rival within one worker, and return what `History.evidence` needs of its state."""
    key, seed = task
    with Workers(problems, 1) as workers:
        stages = Stages(problems, workers, Checkpoint(None, {}), seed)
        modes = search(stages, key, label=key)
        start = annealed(stages, key, name=key, label=key, modes=modes)[key]
        history = History.begin(key, start, _WALKERS, stages.random("start"))
        for number in range(_ROUNDS):
            tasks = history.tasks(_STEPS, None, stages.seeds(str(number), ENSEMBLES))
            history.add(workers.map(advance_ensemble, tasks))
    return {
        "found": history.state["found"][..., : LOG_WEIGHT + 1],
        "fresh": history.state["fresh"],
        "calls": 0,  # no rays are traced, so the calls are not counted
    }
