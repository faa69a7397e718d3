"""One day from several initial states, solved as one batch (paper, Fig. 15-18)."""

from migwo_torch.jobs.inputs import choose_day, read_study
from migwo_torch.jobs.resources import Run
from migwo_torch.jobs.solving import solve_with_progress, with_replay_script
from migwo_torch.report.outcome import Outcome
from migwo_torch.report.pages.initial_states import soc0_outcome
from migwo_torch.report.reading import Reading


def run(job: Run) -> Outcome:
    read = Reading()
    study = read_study(job, read)
    result = solve_with_progress(job, study, choose_day(job, study.demand, read))
    return read.shown_in(with_replay_script(soc0_outcome(result, study, read), result, study))
