"""Beside what happened: what the forecast promised, and what perfect foresight would have given."""

from dataclasses import replace

import numpy as np
import pandas as pd
from torch import Tensor

from migwo_torch.scheduling.model.batch import Batch
from migwo_torch.scheduling.outcome.labels import Labels, as_array
from migwo_torch.scheduling.outcome.replay import Replays, refill, replay_all
from migwo_torch.scheduling.outcome.schedules import Schedules

Planned = tuple[Batch, Tensor]


def with_foresight(
    result: Schedules, labels: Labels, expected: Planned, foreseen: Planned
) -> Schedules:
    steps, cases = labels.rows.shape[1], expected[0].plan_shape.cases
    promised, best = (
        replay_all(batch, plan, plan).first(steps) for batch, plan in (expected, foreseen)
    )
    blind = expected[0].is_blind
    known = np.ones((cases[0], 1), bool) if blind is None else ~as_array(blind)[:, None]
    columns = {
        "has_forecast": known,
        "planned_base_objective": np.where(known, as_array(promised.base.value), np.nan),
        "planned_objective": np.where(known, as_array(promised.found.value), np.nan),
        "planned_refill": np.where(known, as_array(_refill(promised)), np.nan),
        "planned_feasible": as_array(promised.found.feasible) & known,
        "perfect_objective": best.found.value,
        "perfect_refill": _refill(best),
        "perfect_feasible": best.found.feasible,
    }
    added = labels.frame(cases, columns).drop(columns=["date", "soc0"])
    operation = best.found.operation
    return replace(
        result,
        days=pd.concat([result.days, added], axis=1),
        schedule=result.schedule.assign(
            perfect_charge_kw=as_array(operation.charge_kw).flatten(),
            perfect_soc=as_array(operation.soc).flatten(),
        ),
    )


def _refill(replays: Replays) -> Tensor:
    return refill(replays.batch, replays.found.operation.soc[:, :, 0, -1])
