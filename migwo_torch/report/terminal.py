"""What the terminal shows: progress, then the answer."""

import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from migwo_torch.report.fitting import fit, least_widths
from migwo_torch.report.outcome import Outcome, Section

_MOST_ROWS = 48
_SECONDS_BETWEEN_LINES = 10


@contextmanager
def progress(
    doing: str, total: int | None, unit: str, quiet: bool
) -> Iterator[Callable[..., None]]:
    """Yields `advance(count=1)`. A log file, which cannot show a bar, gets a line now and then."""
    console = Console(stderr=True)
    columns = (
        TextColumn(doing),
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn(unit),
        TimeRemainingColumn(elapsed_when_finished=True),
    )
    with Progress(*columns, console=console, disable=quiet, speed_estimate_period=300) as bar:
        task = bar.add_task(doing, total=total)
        printed = time.monotonic()

        def advance(count: int = 1) -> None:
            nonlocal printed
            bar.advance(task, count)
            if (
                not (quiet or console.is_terminal)
                and time.monotonic() - printed > _SECONDS_BETWEEN_LINES
            ):
                printed, state = time.monotonic(), bar.tasks[0]
                left = (
                    ""
                    if state.time_remaining is None
                    else f", about {state.time_remaining:.0f} s left"
                )
                console.print(f"{doing}: {state.completed:.0f} of {total} {unit}{left}")

        yield advance


@contextmanager
def compiling_notice() -> Iterator[None]:
    """Explains the wait of a first run. numba has this event only where its cache has no kernel."""
    from numba.core import event  # slow to import, and a summary compiles nothing

    class Notice(event.Listener):
        is_said = False

        def on_start(self, _: object) -> None:
            if not self.is_said:
                print("Compiling kernels; later runs will reuse them.", file=sys.stderr)
            self.is_said = True

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Notice()):
        yield


def show(outcome: Outcome, folder: Path, took: str = "") -> None:
    console = Console()
    if not console.is_terminal:
        console.width = 160
    for note in outcome.notes:
        console.print(_text(f"- {note}", "dim"), soft_wrap=True)
    for section in (outcome.key_figures(), *outcome.sections):
        if section.in_terminal:
            _print_section(console, section)
    console.print(_text(outcome.headline, "bold"), soft_wrap=True)
    for remark in outcome.remarks:
        console.print(_text(remark), soft_wrap=True)
    console.print(_text(f"{took}Results: {folder / 'report.html'}"), soft_wrap=True)


def _print_section(console: Console, section: Section) -> None:
    parts, lines = fit(section, _MOST_ROWS, console.width)
    console.print(_text(" ".join(lines)), soft_wrap=True, end="\n" * bool(lines))
    for part in parts:
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
        # Left to itself, rich narrows every column alike and breaks numbers.
        widths = least_widths(part)
        spare = console.width - sum(widths) - 2 * len(widths)
        for position, (name, cells) in enumerate(part.items()):
            whole = max(len(str(text)) for text in (name, *cells))
            extra = max(0, min(spare, whole - widths[position]))
            spare -= extra
            table.add_column(
                _text(name),
                justify="right" if position else "left",
                overflow="fold",
                width=widths[position] + extra,
            )
        for row in part.itertuples(index=False):
            table.add_row(*map(_text, row))
        console.print(table)


def _text(value: object, style: str = "") -> Text:
    """A user's text is neither markup nor a terminal command."""
    return Text(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(value)), style)
