"""Is it a fold at all? The evidence for each event's rivals."""

from collections.abc import Sequence
from typing import Any

from bayesdisk.runtime.checkpoint import Checkpoint
from bayesdisk.runtime.workers import Workers
from bayesdisk.sampling.draws import total_evidence
from bayesdisk.sampling.problems import event_key
from bayesdisk.sampling.samplers.importance import importance_evidence
from bayesdisk.sampling.samplers.single import warm_ensembles
from bayesdisk.sampling.stages import Stages

_WARM_UP = 96


def _rival_evidence(problems: dict[str, Any], task: tuple[str, int]) -> dict[str, Any]:
    key, seed = task
    with Workers(problems, 1) as workers:
        stages = Stages(problems, workers, Checkpoint(None, {}), seed)
        ensembles, _ = warm_ensembles(stages, key, key, _WARM_UP)
        evidence = importance_evidence(stages, key, "evidence", ensembles.blocks[0].mixture, draws=1200)
    return {"evidence": evidence, "calls": 0}  # no rays are traced, so these are not counted


def rival_evidences(stages: Stages, names: Sequence[str]) -> dict[str, dict[str, list[float]]]:
    """For each event, [ln Z, error] of 'smooth_peak' and of 'no_event'."""
    stages.show("comparing with no caustic")
    keys = [key for key in stages.problems if "/" in key]
    results = stages.map("rivals", _rival_evidence, list(zip(keys, stages.seeds("rivals", len(keys)), strict=True)))
    found = {key: result["evidence"] for key, result in zip(keys, results, strict=True)}
    return {
        name: {
            rival: total_evidence([found[key] for key in keys if key.startswith(f"{event_key(index)}/{rival}")])
            for rival in ("smooth_peak", "no_event")
        }
        for index, name in enumerate(names)
    }
