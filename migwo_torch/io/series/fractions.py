"""One column in its unit, as fractions of a rating or of its peak."""

import re

import numpy as np

from migwo_torch.errors import InputError, suggest
from migwo_torch.io.series.registers import looks_cumulative, step_amounts
from migwo_torch.io.series.series_file import Column, SeriesFile
from migwo_torch.io.series.table import units
from migwo_torch.io.series.table.money import money_in
from migwo_torch.io.series.table.units import KW_PER_UNIT, KWH_PER_UNIT, PROFILE_UNITS
from migwo_torch.io.series.times.timeline import NO_ROW, Timeline
from migwo_torch.io.series.values import Values
from migwo_torch.io.text.words import FACTOR

LARGEST_FRACTION = 2.0  # leaves room for load growth, but not for percentages or kW

_STATED_RATING = re.compile(
    r'(?:(?:\(kWp\)|system size \(kW\)):?[\s,]*|\bcapacity"*: ?"+)(\d+(?:[.,]\d+)?)',
    re.IGNORECASE | re.ASCII,
)
_FOR_EACH_KWP = re.compile(r"wh? ?/ ?kwp", re.IGNORECASE)


class Profile(Values):
    """Settings override what the file says of a column only if it is read alone."""

    def __init__(self, file: SeriesFile, column: Column, line: Timeline, *, is_alone: bool) -> None:
        super().__init__(file, column, line)
        self.is_alone = is_alone

    def fractions(self) -> tuple[np.ndarray, float | None]:
        """The fraction in each step, and the power in kW that 1 stands for if the unit tells."""
        table, name, minutes = self.table, self.column.name, self.timeline.row_minutes
        unit, label = self._unit()
        stated = units.minutes_named_in(label)
        if unit in KWH_PER_UNIT and stated and (minutes != stated).any():
            raise table.error(
                f"{label!r} is for {stated:,} minutes, but its rows last {minutes.max():,}; if "
                f"each row holds its own energy, {self._remedy(unit)}"
            )
        if self._is_cumulative(unit):
            steps = step_amounts(self) * KWH_PER_UNIT.get(unit, 1) * 60 / self.timeline.step_minutes
            if not unit:
                table.note(f"{name} has no unit, and is taken as a fraction of its peak")
                return steps / (self._peak(steps) or 1), None
        elif unit in KWH_PER_UNIT:
            steps = self.on_steps(KWH_PER_UNIT[unit] * 60 / minutes)
        elif unit in KW_PER_UNIT:
            steps = self.on_steps(KW_PER_UNIT[unit])
        else:
            return self._relative(self.on_steps(), unit), None
        stated_kw = 1 if _FOR_EACH_KWP.search(label) else self.is_alone and self._stated_rating_kw()
        if base_kw := table.options.rated_kw or stated_kw:
            remedy = f"set {table.setting('rated_kw')}={np.nanmax(np.abs(steps)):.6g}"
            problem = f"over twice the rated {base_kw:,.6g} kW; check its unit, or {remedy}"
            self._refuse_above(steps, LARGEST_FRACTION * base_kw, problem)
            table.note(f"{name} is taken as a fraction of the rated {base_kw:,.6g} kW")
        else:
            base_kw = self._peak(steps)
            table.note(f"{name} is taken as a fraction of its peak, {base_kw:,.6g} kW")
        return steps / (base_kw or 1), float(base_kw)

    def _remedy(self, choices: str) -> str:
        if self.column.unit is None or self.is_alone:
            return f"set {self.table.setting('unit')} to {choices}"
        return "correct its heading"

    def _unit(self) -> tuple[str, str]:
        """The unit or "", and its text: from the setting, its labels, a column or the titles."""
        table, column = self.table, self.column
        setting, given = table.setting("unit"), table.options.unit
        beside = [label for label in self.file.unit_labels(column) if not any(money_in(label))][:1]
        if given is not None:
            if (unit := units.parse_unit(given) or "") not in PROFILE_UNITS:
                usual = ("fraction", "percent", "W", "kW", "MW", "Wh", "kWh", "MWh")
                raise InputError(f"{setting} is {given!r}; {suggest(given, usual)}")
            if column.unit not in (None, unit) and self.is_alone:
                table.note(f"{setting}={given} overrides the unit that it gives {column.name}")
            if column.unit is None or self.is_alone:
                return unit, ""
        stated = {column.unit: " ".join(column.labels)} if column.unit else {}
        if len(self.file.columns) == 1 or not stated:
            unknown = column.unit or units.OTHER_QUANTITY
            stated = {units.unit_named(label) or unknown: label for label in beside} | stated
        if not stated and column.name.lower() == "p" and self._stated_rating_kw():
            return "w", ""  # PVGIS says so only in its footer, which people cut off
        if not (stated := stated or units.units_in_titles(table.remarks)):
            return ("kwh" if table.options.cumulative else "kw") * bool(table.options.rated_kw), ""
        if len(stated) > 1:
            remedy = table.either("unit", [u for u in stated if u in PROFILE_UNITS] or ["kW"])
            named = " and ".join(repr(label[:60]) for label in stated.values())
            raise table.error(f"gives {column.name} two units, by {named}; {remedy}")
        unit, label = stated.popitem()
        if factor := FACTOR.search(label):
            remedy = self._remedy("kW, MW, kWh or MWh")
            raise table.error(f"{column.heading} has the factor {factor[0]!r}; {remedy}")
        if unit not in PROFILE_UNITS:
            remedy = f"pick another column, or {self._remedy('kW or kWh')}"
            raise table.error(f"{label} is no power, energy or fraction; {remedy}")
        if column.unit is None:
            table.note(f"{column.name} is in {label}, as it says elsewhere", "unit")
        return unit, label

    def _is_cumulative(self, unit: str) -> bool:
        """Among other columns, the setting picks those that look so."""
        table, name, given = self.table, self.column.name, self.table.options.cumulative
        setting, may_be = table.setting("cumulative"), unit in ("", *KWH_PER_UNIT)
        if given and self.is_alone and not may_be:
            remedy = f"set {table.setting('unit')}=kWh or {setting}=false"
            raise table.error(f"{name} is in {unit}, which does not add up; {remedy}")
        is_one_way = unit in KWH_PER_UNIT and (np.diff(self.numbers) < 0).mean() in (0, 1)
        if given is False or (given and (self.is_alone or is_one_way)):
            return bool(given)
        if unit in ("fraction", "percent") or not looks_cumulative(self, unit):
            return False
        if given or not (may_be or self.is_alone):
            return may_be
        as_energy = "" if may_be else f" and {table.setting('unit')}={unit}h"
        raise table.error(
            f"{name} keeps rising, as a meter's reading or a running total does; set "
            f"{setting}=true{as_energy} to take its differences, or {setting}=false if each row "
            "holds its own amount"
        )

    def _stated_rating_kw(self) -> float:
        found = next(filter(None, map(_STATED_RATING.search, self.table.remarks)), None)
        return float(found[1][:20].replace(",", ".")) if found else 0

    def _refuse_above(self, steps: np.ndarray, limit: float, problem: str) -> None:
        rows, column = self.timeline.rows, self.column
        if len(rows := rows[(np.abs(steps) > limit) & (rows != NO_ROW)]):
            row = int(rows.min())
            raise self.table.error(f"{column.name} is {column.cells[row]}, {problem}", row)

    def _peak(self, steps: np.ndarray) -> float:
        sizes = np.abs(steps[np.abs(steps) > 0])
        if len(sizes) > 8:
            # One row in W among kW would become the peak, and flatten every other row.
            usual_high = float(np.quantile(sizes, 0.9, method="lower"))
            remedy = f"correct it, or set {self.table.setting('rated_kw')}={sizes.max():.6g}"
            self._refuse_above(steps, 200 * usual_high, f"over 200 times its usual highs; {remedy}")
        return float(sizes.max(initial=0))

    def _relative(self, steps: np.ndarray, unit: str) -> np.ndarray:
        table, column, sizes = self.table, self.column, np.abs(steps)
        largest, most_percent = sizes.max(initial=0), 100 * LARGEST_FRACTION
        if unit == "percent":
            problem = f"too large for a percentage; {self._remedy('kW')}"
            self._refuse_above(steps, most_percent, problem)
            if 0 < largest <= 1 and not column.unit_in_cells and not table.options.unit:
                problem = f"{column.heading} peaks at {largest:g}, like a fraction"
                row = self.timeline.rows[sizes.argmax()]
                raise table.error(f"{problem}; {self._remedy('fraction or percent')}", row)
            return steps / 100
        is_shares = len(sizes) > 1000 and abs(sizes.sum() - 1) < 1e-3
        is_power = self.is_alone and largest > most_percent and (sizes > 2).mean() > 0.25
        if not unit and (is_shares or is_power):
            why = "sums to 1" if is_shares else f"has no unit ({table.setting('unit')} gives one)"
            table.note(f"{column.name} {why}, and is taken as a fraction of its peak")
            return steps / self._peak(steps)
        remedy = self._remedy("percent, kW or kWh" if largest <= most_percent else "kW or kWh")
        problem = f"too large for a fraction; correct it, or {remedy}"
        self._refuse_above(steps, LARGEST_FRACTION, problem)
        if not unit and largest > 1.001:
            table.note(f"{column.name} peaks at {largest:g}, and is taken as a fraction", "unit")
        return steps
