"""Three-winding transformers, extended wards and DC lines, built of simpler parts as in runpp."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import Any

from migwo_torch.io.feeders.draft import Draft
from migwo_torch.io.feeders.pandapower.branches import other_leg, tapped
from migwo_torch.io.feeders.pandapower.tables import Net, Row, as_name

_SIDES = ("hv", "mv", "lv")
_Parts = list[tuple[str, dict[str, Any]]]  # each part's table and cells


def with_equivalents(net: Net, draft: Draft) -> Net:
    """`net` with the parts added to its tables. Each keeps the label of its element."""
    kv = {row.index: row.cells.get("vn_kv") for row in net.rows("bus")}
    tables = defaultdict(list, {table: list(rows) for table, rows in net.tables.items()})
    for table, expand in (("trafo3w", _star), ("xward", _source_behind), ("dcline", _two_ends)):
        for row in tables.pop(table, []):
            if not row.flag("in_service", True):
                tables["ward"].append(row)  # to be noted, like anything out of service
                continue
            node = f"{row.table} {row.index}"
            outer = row.cells.get("hv_bus", row.cells.get("bus"))
            for part, cells in expand(row, node, net, draft):
                if part == "bus":
                    cells["vn_kv"] = kv.get(as_name(outer) or 0) or 1.0
                tables[part].append(
                    Row(table, node if part == "bus" else row.index, cells, row.problems)
                )
    return replace(net, tables=tables)


def _star(row: Row, node: str, net: Net, draft: Draft) -> _Parts:
    factors, nameplate = tapped(row, net, draft)
    at_star = row.flag("tap_at_star_point", False)
    if at_star and nameplate is row and row.cells.get("tap_step_degree") is None:
        if any(factor != 1 for factor in factors.values()):
            draft.note(
                "Taps at the star point with no tap_step_degree have no effect, as in "
                "pandapower: {}.",
                row.label,
            )
        factors = {}
    mva = [row.positive(f"sn_{side}_mva") for side in _SIDES]
    between = []  # hv to mv, mv to lv and lv to hv, in percent on 1 MVA
    for first, side in enumerate(_SIDES):
        size, r = (nameplate.number(f"{part}_{side}_percent") for part in ("vk", "vkr"))
        if abs(r) > abs(size):
            row.report(f"vkr_{side}_percent is above vk_{side}_percent; correct them")
        between.append(complex(r, other_leg(size, r)) / min(mva[first], mva[(first + 1) % 3]))
    iron = {column: row.number(column, 0) for column in ("pfe_kw", "i0_percent")}
    iron_at = row.cells.get("loss_side") or net.solver_options.get("trafo3w_losses", "hv")
    star_kv = row.positive("vn_hv_kv")
    parts: _Parts = [("bus", {})]
    if iron_at == "star":
        p_mw = iron["pfe_kw"] / 1e3
        q_mvar = other_leg(iron["i0_percent"] / 100 * mva[0], p_mw)
        parts.append(("shunt", {"bus": node, "vn_kv": star_kv, "p_mw": p_mw, "q_mvar": q_mvar}))
    for arm, side in enumerate(_SIDES):
        z = (between[arm] + between[arm - 1] - between[arm - 2]) / 2 * mva[arm]
        outer, inner = ("hv", "lv") if side == "hv" else ("lv", "hv")
        factor = factors.get(side, 1)
        tap_side, factor = (inner, 1 / factor) if at_star else (outer, factor)
        cells = {
            "name": f"{row.name or node} {side}",
            f"{outer}_bus": row.cells.get(f"{side}_bus"),
            f"{inner}_bus": node,
            f"vn_{outer}_kv": row.positive(f"vn_{side}_kv"),
            f"vn_{inner}_kv": star_kv,
            "sn_mva": mva[arm],
            "vk_percent": math.copysign(abs(z), z.imag),
            "vkr_percent": z.real,
            "shift_degree": row.number(f"shift_{side}_degree", 0),
            "max_loading_percent": row.cells.get("max_loading_percent"),
            "tap_factors": {tap_side: factor},
            "star_side": inner,
        }
        parts.append(("trafo", cells | (iron if iron_at == side else {})))
    return parts


def _source_behind(row: Row, node: str, net: Net, draft: Draft) -> _Parts:
    draft.note("The losses include those of the internal impedance of {}.", row.label)
    line = {"name": node, "from_bus": row.cells.get("bus"), "to_bus": node, "length_km": 1.0}
    line |= {f"{part}_ohm_per_km": row.number(f"{part}_ohm") for part in "rx"}
    generator = {"bus": node, "p_mw": 0.0, "vm_pu": row.positive("vm_pu")}
    return [("bus", {}), ("ward", row.cells), ("line", line | {"alpha": 0.0}), ("gen", generator)]


def _two_ends(row: Row, node: str, net: Net, draft: Draft) -> _Parts:
    draft.note("Taken as a generator at each end, so its own loss is not counted: {}.", row.label)
    sent_mw = abs(row.number("p_mw"))
    arriving_mw = sent_mw * (1 - row.number("loss_percent", 0) / 100) - row.number("loss_mw", 0)
    ends = ("from", "to") if row.number("p_mw") > 0 else ("to", "from")
    return [
        (
            "gen",
            {"bus": row.cells.get(f"{end}_bus"), "p_mw": mw, "vm_pu": row.positive(f"vm_{end}_pu")},
        )
        for end, mw in zip(ends, (-sent_mw, arriving_mw), strict=True)
    ]
