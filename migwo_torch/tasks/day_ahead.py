"""One horizon from one initial state (paper, IV.D)."""

from migwo_torch.jobs.inputs import choose_day, read_study
from migwo_torch.jobs.resources import Run
from migwo_torch.jobs.solving import solve_with_progress, with_replay_script
from migwo_torch.report.outcome import Outcome
from migwo_torch.report.pages.day import day_outcome
from migwo_torch.report.reading import Reading


def run(job: Run) -> Outcome:
    read, days = Reading(), job.settings.task["days"]
    study = read_study(job, read)
    result = solve_with_progress(job, study, choose_day(job, study.demand, read, days))
    return read.shown_in(with_replay_script(day_outcome(result, study, read, days), result, study))
