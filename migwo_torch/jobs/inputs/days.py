"""The days that a task works on."""

from migwo_torch.errors import InputError
from migwo_torch.jobs.resources import Run
from migwo_torch.report.reading import Reading
from migwo_torch.report.wording import counted
from migwo_torch.scheduling.model.demand import Day, Demand


def choose_day(run: Run, demand: Demand, read: Reading, count: int = 1) -> Day:
    """The day that is set, or the busiest; with those after it, `count` days as one."""
    if (date := run.settings.config["date"]) is None:
        day = demand.busiest_day()
        read.notes.append(f"No date is set, so it is {day.date}, the day of highest load.")
    else:
        (day,) = demand.days(date, date, ("date", "date"))
    days = demand.days(day.date)[:count]
    if len(days) < count:
        raise InputError(
            f"task.days is {count}, but the profiles have {len(days)} from {day.date} on"
        )
    _note_days(demand, days, read)
    return day._replace(stop=days[-1].stop)


def choose_days(run: Run, demand: Demand, read: Reading) -> list[Day]:
    days = demand.days(
        run.settings.task["start"], run.settings.task["end"], ("task.start", "task.end")
    )
    _note_days(demand, days, read)
    return days


def _note_days(demand: Demand, days: list[Day], read: Reading) -> None:
    read.dates = days[0].date, days[-1].date
    for day in dict.fromkeys([days[0], days[-1]]):
        if not demand.is_whole(day):
            steps = counted(day.stop - day.start, "step")
            read.notes.append(f"The profiles cover only {steps} of {day.date}.")
