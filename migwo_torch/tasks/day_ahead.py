"""One horizon from one initial state (paper, IV.D)."""

from migwo_torch.errors import InputError
from migwo_torch.jobs.inputs import choose_day, read_study
from migwo_torch.jobs.resources import Run
from migwo_torch.jobs.solving import solve_with_progress
from migwo_torch.report.outcome import Outcome
from migwo_torch.report.pages.day import day_outcome


def run(job: Run) -> Outcome:
    notes: list[str] = []
    study, profiles = read_study(job, notes)
    first = choose_day(job, study.demand, notes)
    count = job.settings.task["days"]
    days = study.demand.days(first.date)[:count]
    if len(days) < count:
        raise InputError(
            f"task.days is {count}, but the profiles have {len(days)} from {first.date} on"
        )
    day = first._replace(stop=days[-1].stop)
    shown = profiles.iloc[day.start : day.stop]
    return day_outcome(solve_with_progress(job, study, day), study, shown, notes)
