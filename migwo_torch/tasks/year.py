"""Every day of a range, from several initial states (paper, IV.E). It resumes where it stopped."""

from contextlib import closing

from migwo_torch.errors import InputError
from migwo_torch.jobs.inputs import choose_days, read_study
from migwo_torch.jobs.inputs_record import default_inputs
from migwo_torch.jobs.resources import Run
from migwo_torch.jobs.solving import with_replay_script
from migwo_torch.planning.appraisal import Appraiser
from migwo_torch.report.outcome import Outcome
from migwo_torch.report.pages.planning.appraisal import with_appraisal
from migwo_torch.report.pages.year import Year, year_outcome
from migwo_torch.report.reading import Reading
from migwo_torch.report.savings import Goal
from migwo_torch.report.terminal import progress
from migwo_torch.scheduling.many_days import solve_days, with_refill
from migwo_torch.scheduling.outcome.schedules import join
from migwo_torch.store.checkpoint import open_checkpoint, save_days


def run(job: Run) -> Outcome:
    read = Reading()
    study = read_study(job, read, day_by_day=True)
    days = choose_days(job, study.demand, read)
    part, parts = job.settings.task["part"], job.settings.task["parts"]
    if parts > len(days):
        raise InputError(f"task.parts is {parts}; give at most the {len(days)} days of the range")
    days = days[len(days) * (part - 1) // parts : len(days) * part // parts]
    read.dates, carried = (days[0].date, days[-1].date), study.lookahead_hours is not None
    if carried:
        read.notes.append(
            "The SOC is carried from day to day. Each day is planned with the "
            f"{study.lookahead_hours:g} "
            "hours after it, and rated against the optimum of that window."
        )

    # A GPU draws other random numbers than a CPU, so the kind of device is an input too.
    inputs = job.inputs | {"device": job.device.type}
    stored = open_checkpoint(job.folder, inputs, default_inputs("year"))
    done = [with_refill(study, batch) for batch in stored]
    finished = {date for batch in done for date in batch.days["date"]}
    left = [day for day in days if day.date not in finished]
    if finished and not job.quiet:
        print(f"Resuming in {job.folder}: {len(finished)} of {len(days)} days are finished.")
    with (
        progress("Scheduling", len(left), "days", job.quiet or not left) as advance,
        closing(solve_days(study, left, done[-1] if done else None)) as batches,
    ):
        for batch in batches:
            save_days(job.folder, batch)
            done.append(batch)
            advance(batch.days["date"].nunique())
    done.sort(key=lambda batch: batch.days["date"].iloc[0])
    capacity_kwh = sum(battery.capacity_kwh for battery in study.batteries)
    goal = Goal(study.objective_name, read.currency)
    year = Year(goal, study.demand.step_hours, capacity_kwh, carried)
    result, appraiser = join(done), Appraiser.of(job.settings.economics, study.objective)
    outcome = year_outcome(result, year, read.notes)
    outcome = with_appraisal(outcome, result, year, study.batteries, appraiser)
    return read.shown_in(with_replay_script(outcome, result, study))
