"""What the tasks that schedule share: one horizon under a progress bar, and a replay script."""

from dataclasses import replace

from migwo_torch.errors import InputError
from migwo_torch.jobs.resources import Run
from migwo_torch.report.outcome import Outcome
from migwo_torch.report.terminal import progress
from migwo_torch.scheduling.model.demand import Day
from migwo_torch.scheduling.outcome.schedules import Schedules
from migwo_torch.scheduling.pipeline import solve_batch
from migwo_torch.scheduling.study import Study


def solve_with_progress(job: Run, study: Study, day: Day) -> Schedules:
    study.check([day])  # a refusal needs no bar
    if study.outlook and not study.outlook.is_known(day.start):
        raise InputError(
            f"forecast.source=persistence needs the whole day before {day.date}, which the "
            "profiles lack; set date to a later day"
        )
    # Under a forecast, the day is searched once more with perfect foresight.
    doing, total = f"Scheduling {day.date}", study.solver.iterations
    if not total:
        with progress(doing, 1, "horizon", job.quiet) as advance:
            result = solve_batch(study, [day], detailed=True)
            advance()
        return result
    with progress(doing, total * (1 + bool(study.outlook)), "iterations", job.quiet) as advance:
        return solve_batch(study, [day], detailed=True, on_iteration=advance)


def with_replay_script(outcome: Outcome, result: Schedules, study: Study) -> Outcome:
    """On a three-phase feeder, adds the headline's schedule as a script for OpenDSS."""
    demand, figures = study.demand, outcome.figures
    if not demand.feeder.is_three_phase:
        return outcome
    from migwo_torch.io.feeders.opendss.replay import replay_script

    soc0 = next(figures[key] for key in ("soc0", "best_soc0", "recommended_soc0") if key in figures)
    schedule = result.schedule[result.schedule["soc0"] == soc0]
    first, last = demand.time.get_indexer(schedule["time"].iloc[[0, -1]])
    try:
        load, generation = demand.at(slice(first, last + 1))
        script = replay_script(demand.feeder, schedule, load - generation, demand.step_hours)
    except InputError as error:  # the results stand without it
        return replace(outcome, remarks=[*outcome.remarks, f"There is no schedule.dss: {error}."])
    said = "schedule.dss replays it in OpenDSS: compile the feeder, then redirect to that file."
    files = {"schedule.dss": script.encode()}
    return replace(outcome, remarks=[*outcome.remarks, said], files=files)
