"""Is it a fold at all? The evidence for each event's rivals."""

from typing import Any

from bayesdisk.runtime.checkpoint import Checkpoint
from bayesdisk.runtime.workers import Workers
from bayesdisk.sampling.evidence import Evidence, total_evidence
from bayesdisk.sampling.problems import event_key
from bayesdisk.sampling.proposals.walkers import ENSEMBLES
from bayesdisk.sampling.samplers.history import History, advance_ensemble
from bayesdisk.sampling.samplers.single import annealed, search
from bayesdisk.sampling.stages import Record, Stages

_WALKERS, _ROUNDS, _STEPS = 6, 3, 48


def _rival_history(problems: dict[str, Any], task: tuple[str, int]) -> Record:
    key, seed = task
    with Workers(problems, 1) as workers:
        stages = Stages(problems, workers, Checkpoint(None, {}), seed)
        start = annealed(stages, key, key, key, search(stages, key, key))[key]
        history = History.begin(key, start, _WALKERS, stages.random("start"))
        for number in range(_ROUNDS):
            history.add(
                workers.map(
                    advance_ensemble,
                    history.tasks(_STEPS, None, stages.seeds(str(number), ENSEMBLES)),
                )
            )
    # No rays are traced, so the calls are not counted.
    return {"found": history.state["found"][..., :1], "fresh": history.state["fresh"], "calls": 0}


def add_rivals(stages: Stages, evidences: dict[str, dict[str, Evidence]]) -> None:
    """Add the evidence of 'smooth_peak' and of 'no_event' to each event's `evidences`, if there are any."""
    if not evidences:
        return
    stages.show("comparing with no caustic")
    keys = [key for key in stages.problems if "/" in key]
    results = stages.map(
        "rivals", _rival_history, list(zip(keys, stages.seeds("rivals", len(keys)), strict=True))
    )
    found = {
        key: History(key, {}, result).evidence() for key, result in zip(keys, results, strict=True)
    }
    for index, own in enumerate(evidences.values()):
        for rival in ("smooth_peak", "no_event"):
            own[rival] = total_evidence(
                [found[key] for key in keys if key.startswith(f"{event_key(index)}/{rival}")]
            )
