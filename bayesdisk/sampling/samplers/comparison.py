"""Is it a fold at all? The evidence for each event's rivals."""

from collections.abc import Sequence
from typing import Any

from bayesdisk.runtime.checkpoint import Checkpoint
from bayesdisk.runtime.workers import Workers
from bayesdisk.sampling.draws import total_evidence
from bayesdisk.sampling.problems import event_key
from bayesdisk.sampling.proposals.moves import GLOBAL
from bayesdisk.sampling.samplers.evidence import bridged
from bayesdisk.sampling.samplers.single import warm_walkers
from bayesdisk.sampling.samplers.walkers import Kernel
from bayesdisk.sampling.stages import Stages

_WARM_UP, _KEPT = 64, 32  # steps


def _rival_evidence(problems: dict[str, Any], task: tuple[str, int]) -> dict[str, Any]:
    key, seed = task
    with Workers(problems, 1) as workers:
        stages = Stages(problems, workers, Checkpoint(None, {}), seed)
        warm, _ = warm_walkers(stages, key, key, _WARM_UP)
        blocks = warm.mixtures.blocks
        warm.walkers.advance("frozen", Kernel(blocks, GLOBAL), _KEPT, 1)
        z, heights = (part.reshape(-1, *part.shape[2:]) for part in warm.walkers.history(_WARM_UP, _KEPT))
        evidence = bridged(stages, key, "evidence", blocks[0].mixture, z, heights)
    return {"evidence": list(evidence), "calls": 0}  # no rays are traced, so these are not counted


def rival_evidences(stages: Stages, names: Sequence[str]) -> dict[str, dict[str, list[float]]]:
    """For each event, the evidence of 'smooth_peak' and of 'no_event'."""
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
