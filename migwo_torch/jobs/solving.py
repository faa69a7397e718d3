"""One horizon, solved under a progress bar."""

from migwo_torch.jobs.resources import Run
from migwo_torch.report.terminal import progress
from migwo_torch.scheduling.model.demand import Day
from migwo_torch.scheduling.outcome.schedules import Schedules
from migwo_torch.scheduling.pipeline import solve_batch
from migwo_torch.scheduling.study import Study


def solve_with_progress(job: Run, study: Study, day: Day) -> Schedules:
    study.check([day])  # a refusal needs no bar
    doing, total = f"Scheduling {day.date}", study.solver.iterations
    with progress(doing, total, "iterations", job.quiet) as advance:
        return solve_batch(study, [day], detailed=True, on_iteration=advance)
