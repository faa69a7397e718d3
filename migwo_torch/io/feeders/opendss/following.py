"""The shape that each load, generator and PV system follows, as factors on its nominal power."""

import math
from functools import cache

import numpy as np

from migwo_torch.grid.circuit import LoadShape
from migwo_torch.io.feeders.draft import Draft
from migwo_torch.io.feeders.opendss.engine import Engine
from migwo_torch.io.feeders.opendss.inverter import PvSystem, kvar_per_kw, selected_pv_system
from migwo_torch.io.feeders.opendss.script.objects import Name
from migwo_torch.io.feeders.opendss.script.rebuild import Script
from migwo_torch.limits import MAX_SERIES_STEPS


class Following:
    """Loads that have the same factors share one `LoadShape`."""

    def __init__(self, engine: Engine, names: list[str], script: Script, draft: Draft) -> None:
        self._engine, self._objects, self._draft = engine, script.objects, draft
        self._kind = script.shape_kind or self._longest_kind(names)
        self._even = cache(self._on_even_steps)
        self._relative = cache(self._from_actual)
        self._pv = cache(self._pv_shape)

    def of(self, name: str, nominal_kva: complex) -> LoadShape | None:
        """For the selected load or generator."""
        engine = self._engine
        shape = engine.text(self._kind)
        if not shape and (self._kind == "duty" or name.startswith("load.")):
            shape = engine.text("daily")
        if not shape or engine.text("status") == "fixed" or not self._even("loadshape", shape):
            return None
        if not self._objects.shapes[Name("loadshape", shape)].is_actual:
            return self._even("loadshape", shape)
        holds_pf = (
            name.startswith("load.") and self._objects.last_stated(name, "pf", "kvar") == "pf"
        )
        return self._relative(shape, nominal_kva, kvar_per_kw(engine.number("pf")) * holds_pf)

    def pv(self, name: str) -> tuple[complex, LoadShape | None]:
        """The selected PV system's nominal output and its shape."""
        engine = self._engine
        irradiance = engine.text(self._kind) or engine.text("daily")
        temperature = engine.text(f"t{self._kind}") or engine.text("tdaily")
        systems = engine.circuit.PVSystems
        systems.Name = name.partition(".")[2]
        nominal_kva = complex(systems.kW, systems.kvar)
        if not (irradiance or temperature) or not engine.number("kva") > 0:
            return nominal_kva, None
        system = selected_pv_system(engine, name, self._objects)
        return nominal_kva, self._pv(system, nominal_kva, irradiance, temperature)

    def _longest_kind(self, names: list[str]) -> str:
        for kind in ("yearly", "daily"):
            if any(self._objects.last_stated(name, kind) for name in names):
                return kind
        return "duty"

    def _on_even_steps(self, kind: str, name: str) -> LoadShape | None:
        shape = self._objects.shapes.get(Name(kind, name))
        if shape is None:
            return None
        active, reactive, hours = map(shape.values, ("active", "reactive", "hours"))
        if active is None:
            self._draft.note("Shapes with no points (put npts first) are constant: {}.", name)
            return None
        if reactive is None:
            reactive = np.zeros_like(active) if shape.is_actual else active
        if len(active) == 1:  # its interval, often a second, must not set the run's step
            self._draft.note("Shapes of a single point are constant: {}.", name)
            return LoadShape(name, 1.0, active, reactive)
        if shape.interval_hours:
            return LoadShape(name, shape.interval_hours, active, reactive)
        if hours is None or (np.diff(hours) < 0).any() or not 0 < hours[-1] < 1e6:
            self._draft.refuse("the hours of the shape {} do not ascend; correct them", name)
            return None
        step_s = math.gcd(3600, *(round(3600 * hour) for hour in hours.tolist()))
        steps = max(round(3600 * hours[-1] / step_s), 1)
        steps = min(steps, math.ceil(hours[-1] * 60), MAX_SERIES_STEPS)
        ends = np.arange(1, steps + 1) * hours[-1] / steps
        last = np.searchsorted(hours, ends + 1e-9, "right") - 1
        even = [
            values[np.maximum(last, 0)] if shape.holds_last else np.interp(ends, hours, values)
            for values in (active, reactive)
        ]
        return LoadShape(name, float(hours[-1]) / steps, *even)

    def _from_actual(self, name: str, nominal_kva: complex, kvar_a_kw: float) -> LoadShape:
        shape = self._even("loadshape", name)
        assert shape is not None
        kvar = np.where(shape.reactive, shape.reactive, shape.active * kvar_a_kw)
        return self._over(nominal_kva, name, shape.step_hours, shape.active + 1j * kvar)

    def _pv_shape(
        self, system: PvSystem, nominal_kva: complex, irradiance: str, temperature: str
    ) -> LoadShape | None:
        sun, heat = self._even("loadshape", irradiance), self._even("tshape", temperature)
        given = [shape for shape in (sun, heat) if shape]
        if not given:
            return None
        step_s = math.gcd(*map(_step_s, given))
        span_s = max(_step_s(shape) * len(shape.active) for shape in given)
        starts_s = np.arange(min(span_s // step_s, MAX_SERIES_STEPS)) * step_s
        inputs = (
            shape.active[starts_s // _step_s(shape) % len(shape.active)]
            if shape
            else np.full(len(starts_s), constant)
            for shape, constant in ((sun, 1.0), (heat, system.temperature))
        )
        return self._over(nominal_kva, given[0].name, step_s / 3600, system.output_kva(*inputs))

    def _over(
        self, nominal_kva: complex, name: str, step_hours: float, kva: np.ndarray
    ) -> LoadShape:
        if (kva.real.any() and not nominal_kva.real) or (kva.imag.any() and not nominal_kva.imag):
            self._draft.note(
                "A nominal kW or kvar of 0 stays 0, though these shapes give it a value: {}.", name
            )
        active = kva.real / nominal_kva.real if nominal_kva.real else np.zeros(len(kva))
        reactive = kva.imag / nominal_kva.imag if nominal_kva.imag else active
        return LoadShape(name, step_hours, active, reactive)


def _step_s(shape: LoadShape) -> int:
    return min(max(round(3600 * shape.step_hours), 1), 10**9)
