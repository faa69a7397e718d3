"""Generators that hold their bus's voltage, and loads that follow it."""

from dataclasses import replace

from migwo_torch.errors import named
from migwo_torch.grid.elements import Bus
from migwo_torch.io.feeders.draft import Draft
from migwo_torch.io.feeders.tables.layout.table import Row, Table
from migwo_torch.io.feeders.tables.sources import Entry
from migwo_torch.io.feeders.tables.vocabulary import words
from migwo_torch.io.feeders.tables.vocabulary.headers import normalise

_SET_POINTS = ("vset", "vg", "vmagpuset")
_SHARES = [f"constant_{kind}{of}" for kind in "zip" for of in ("", "p", "q")]
_LARGEST_FRACTION = 10  # fitted shares may pass 1; beyond this they are percent


def with_held_voltage(bus: Bus, entries: list[Entry], draft: Draft) -> Bus:
    """For a bus that is no source. A voltage alone holds nothing: it is often a result."""
    generators = [entry for entry in entries if entry.is_generator and entry.row.text("voltage")]
    stated = generators or [entry for entry in entries if entry.row.text("voltage")]
    held_pu = stated[0].row.scaled("voltage") if stated else None
    if typed := next((entry for entry in entries if entry.is_typed_pv), None):
        header = typed.row.table.columns["bus_type"].header
        held_pu = held_pu or (1.0 if header == "control" else None)  # PyPSA's default
        is_load = typed.load_kva and "generation_p" not in typed.row.table.columns
        if held_pu is None or (is_load and not any(entry.is_generator for entry in entries)):
            draft.refuse(
                "voltage-controlled generators ({}) need columns of their voltage and power, vm "
                f"and pg; if {header!r} is no bus type, set {draft.ignoring(header)}",
                f"at {named('bus', bus.name)}",
            )
    elif generators and not bus.generation_kva.imag and not _is_typed_pq(entries):
        row = generators[0].row
        column = row.table.columns["voltage"]
        is_set_point = column.is_named or normalise(column.header).startswith(_SET_POINTS)
        reactive = "generation_q" if "generation_p" in row.table.columns else "q"
        is_bus_type = row.text("bus_type") and "generation_p" in row.table.columns
        if generators[0].is_plant and not is_set_point:
            return bus
        if row.text(reactive) and not (is_set_point or is_bus_type):
            draft.refuse(
                "generators ({}) have a voltage and a reactive power; if they hold the voltage, "
                f"set {draft.naming('vset', column.header)}, and else "
                + draft.ignoring(column.header),
                f"at {named('bus', bus.name)}",
            )
    else:
        return bus
    return replace(bus, held_voltage_pu=held_pu, generation_kva=complex(bus.generation_kva.real))


def _is_typed_pq(entries: list[Entry]) -> bool:
    types = (normalise(entry.row.text("bus_type")) for entry in entries)
    return any(word.isdecimal() or word.startswith("pq") for word in types)


def read_shares(table: Table, entries: list[Entry]) -> None:
    """Give each load its shares of constant impedance and current, for kW and for kvar."""
    roles = [role for role in _SHARES if role in table.columns]
    if not roles and "load_model" not in table.columns:
        return
    loads = [entry for entry in entries if entry.load_kva]
    largest = max((abs(e.row.number(role, 0)) for e in loads for role in roles), default=0)
    scale = 0.01 if largest > _LARGEST_FRACTION else 1.0

    def share(row: Row, kind: str, of: str) -> float | None:
        for role in filter(row.text, (f"constant_{kind}{of}", f"constant_{kind}")):
            unit = table.columns[role].unit
            return row.number(role) * (unit.factor if unit else scale)
        return None

    for entry in loads:
        model = words.load_model(entry.row.text("load_model"))
        if model == "zip" and not roles:
            entry.row.report_cell("load_model", "add columns of its shares, const_z and const_i")
        found = []
        for of in "pq":
            z, i, p = (share(entry.row, kind, of) for kind in "zip")
            z, i = (z or float(model == "z"), i or float(model == "i"))
            if p is not None and abs(z + i + p - 1) > 0.02:
                entry.row.report("its shares of impedance, current and power must add up to 1")
            found.append((z, i))
        entry.impedance_shares, entry.current_shares = zip(*found, strict=True)


def with_shares(bus: Bus, entries: list[Entry], draft: Draft) -> Bus:
    """The shares of the bus's loads, each weighted by its power."""
    if not any(any(entry.impedance_shares) or any(entry.current_shares) for entry in entries):
        return bus
    if bus.generation_kva:
        draft.note("Generation follows the voltage as the loads do, at bus {}.", bus.name)

    def mean(field: str) -> tuple[float, float]:
        kw = sum(getattr(entry, field)[0] * entry.load_kva.real for entry in entries)
        kvar = sum(getattr(entry, field)[1] * entry.load_kva.imag for entry in entries)
        return kw / (bus.load_kva.real or 1), kvar / (bus.load_kva.imag or 1)

    return replace(
        bus, impedance_shares=mean("impedance_shares"), current_shares=mean("current_shares")
    )
