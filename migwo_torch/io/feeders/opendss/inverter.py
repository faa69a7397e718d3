"""What a PV system puts out at a given irradiance and temperature."""

import math
from dataclasses import dataclass

import numpy as np

from migwo_torch.io.feeders.opendss.engine import Engine
from migwo_torch.io.feeders.opendss.script.objects import Name, Objects

Curve = tuple[tuple[float, ...], tuple[float, ...]]


@dataclass(frozen=True)
class PvSystem:
    """It holds `power_factor`, or else `kvar`."""

    panel_kw: float  # at an irradiance shape of 1, before the temperature curve
    temperature: float
    most_kw: float
    rated_kva: float
    cut_in_kw: float
    cut_out_kw: float
    power_factor: float | None
    kvar: float
    kvar_range: tuple[float, float]
    no_kvar_below_kw: float
    full_kvar_from_kw: float
    kvar_follows_inverter: bool
    priority: str  # what it keeps at its rating: kvar, kw or power_factor
    efficiency: Curve | None
    by_temperature: Curve | None

    def output_kva(self, irradiance: np.ndarray, temperature: np.ndarray) -> np.ndarray:
        """[steps]"""
        panel = self.panel_kw * irradiance * _on_curve(self.by_temperature, temperature)
        is_on = self._is_on(panel)
        kw = np.minimum(panel * _on_curve(self.efficiency, panel / self.rated_kva), self.most_kw)
        kw = kw * is_on
        wanted = np.full_like(kw, self.kvar)
        if self.power_factor is not None:
            wanted = kw * kvar_per_kw(self.power_factor)
        share = np.minimum(kw / self.full_kvar_from_kw, 1) if self.full_kvar_from_kw > 0 else 1
        kvar = np.clip(wanted, self.kvar_range[0] * share, self.kvar_range[1] * share)
        kvar *= (kw >= self.no_kvar_below_kw) & (is_on | (not self.kvar_follows_inverter))
        if self.priority == "power_factor":
            is_cut = (kvar != wanted) & (kvar != 0)
            kva = kw * np.divide(kvar, wanted, out=np.ones_like(kw), where=is_cut) + 1j * kvar
            return kva * self.rated_kva / np.maximum(np.abs(kva), self.rated_kva)
        if self.priority == "kw":
            kw = np.minimum(kw, self.rated_kva)
            room = np.sqrt(self.rated_kva**2 - kw**2)
            return kw + 1j * np.clip(kvar, -room, room)
        kvar = np.clip(kvar, -self.rated_kva, self.rated_kva)
        return np.minimum(kw, np.sqrt(self.rated_kva**2 - kvar**2)) + 1j * kvar

    def _is_on(self, panel_kw: np.ndarray) -> np.ndarray:
        """Between cutting out and cutting in, the inverter stays as it was."""
        is_high = panel_kw >= max(self.cut_in_kw, self.cut_out_kw)
        decided = np.where(is_high | (panel_kw < self.cut_out_kw), np.arange(len(panel_kw)), -1)
        last = np.maximum.accumulate(decided)
        return is_high[last] | (last < 0)


def selected_pv_system(engine: Engine, name: str, objects: Objects) -> PvSystem:
    def curve(key: str) -> Curve | None:
        found = objects.curves.get(Name("xycurve", engine.text(key)))
        return found.xy() if found else None

    holds_kvar = objects.last_stated(name, "pf", "kvar") == "kvar"
    number = engine.number
    pmpp, rated_kva = number("pmpp"), number("kva")
    priority = "kw" if engine.flag("wattpriority") else "kvar"
    return PvSystem(
        panel_kw=pmpp * number("irradiance"),
        temperature=number("temperature"),
        most_kw=pmpp * number("%pmpp") / 100,
        rated_kva=rated_kva,
        cut_in_kw=rated_kva * number("%cutin") / 100,
        cut_out_kw=rated_kva * number("%cutout") / 100,
        power_factor=None if holds_kvar else number("pf"),
        kvar=number("kvar") if holds_kvar else 0,
        kvar_range=(-number("kvarmaxabs"), number("kvarmax")),
        no_kvar_below_kw=pmpp * number("%pminnovars") / 100,
        full_kvar_from_kw=pmpp * number("%pminkvarmax") / 100,
        kvar_follows_inverter=engine.flag("varfollowinverter"),
        priority="power_factor" if engine.flag("pfpriority") else priority,
        efficiency=curve("effcurve"),
        by_temperature=curve("p-tcurve"),
    )


def kvar_per_kw(power_factor: float) -> float:
    if not 0 < abs(power_factor) < 1:
        return 0.0
    return math.copysign(math.sqrt(1 / power_factor**2 - 1), power_factor)


def _on_curve(curve: Curve | None, x: np.ndarray) -> np.ndarray | float:
    """In straight lines, which go on past the ends."""
    if curve is None:
        return 1.0
    xs, ys = map(np.array, curve)
    if len(xs) < 2:
        return float(ys[0])
    left = np.clip(np.searchsorted(xs, x) - 1, 0, len(xs) - 2)
    width = np.diff(xs)[left]
    return ys[left] + np.diff(ys)[left] * (x - xs[left]) / np.where(width, width, np.inf)
