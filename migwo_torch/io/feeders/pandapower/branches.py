"""pandapower's lines, transformers, impedances and switches as pi sections.

Each function takes the element's row and `bare`, a line of no impedance between its buses, with
their nominal voltages.
"""

import cmath
import math
from dataclasses import replace

from migwo_torch.grid.elements import Line
from migwo_torch.io.feeders.draft import LARGEST, SMALLEST, Draft
from migwo_torch.io.feeders.pandapower.tables import Net, Row
from migwo_torch.io.feeders.ratings import Voltages, amperes, turns_ratio, with_ratings


def line_section(row: Row, bare: Line, kv: Voltages, net: Net, draft: Draft) -> Line:
    length_km, parallel = row.number("length_km", low=0), row.positive("parallel", 1)
    r_ohm_per_km = row.number("r_ohm_per_km")
    if net.solver_options.get("consider_line_temperature"):
        warming = row.number("temperature_degree_celsius", 20) - 20
        r_ohm_per_km *= 1 + row.number("alpha", 0 if "alpha" in row.cells else 0.004) * warming
    siemens_per_km = complex(
        1e-6 * row.number("g_us_per_km", 0),
        2e-9 * math.pi * net.frequency_hz * row.number("c_nf_per_km", 0),
    )
    to_side = (kv[1] / kv[0]) ** 2  # pandapower refers a line to its from bus
    shunt = siemens_per_km * length_km * parallel / 2 / to_side
    impedance = complex(r_ohm_per_km, row.number("x_ohm_per_km")) * length_km / parallel * to_side
    rating_ka = row.limit("max_i_ka")
    limit_a = 1e3 * rating_ka * parallel * _usable_share(row) if rating_ka else 0
    return with_ratings(_section(bare, impedance, shunt, shunt), limit_a, limit_a, kv[0] / kv[1])


def impedance_section(row: Row, bare: Line, kv: Voltages, net: Net, draft: Draft) -> Line:
    forward = complex(row.number("rft_pu"), row.number("xft_pu"))
    backward = complex(row.number("rtf_pu", forward.real), row.number("xtf_pu", forward.imag))
    if not cmath.isclose(forward, backward):
        draft.refuse("impedances must be the same both ways ({}); make them so", row.label)
    base_ohm = kv[1] ** 2 / row.positive("sn_mva")
    at_from, at_to = (complex(row.number(f"g{e}_pu", 0), row.number(f"b{e}_pu", 0)) for e in "ft")
    return _section(bare, forward * base_ohm, at_from / base_ohm, at_to / base_ohm)


def switch_section(row: Row, bare: Line, kv: Voltages, net: Net, draft: Draft) -> Line:
    r_over_x = net.solver_options.get("switch_rx_ratio")
    if not (isinstance(r_over_x, int | float) and 0 <= r_over_x <= LARGEST):
        r_over_x = 2
    size_ohm = max(row.number("z_ohm", 0), 0) * (kv[1] / kv[0]) ** 2
    limit_a = 1e3 * (row.limit("in_ka") or 0)
    impedance = cmath.rect(size_ohm, math.atan2(1, r_over_x))
    return with_ratings(_section(bare, impedance, 0j, 0j), limit_a, limit_a, kv[0] / kv[1])


def tapped(row: Row, net: Net, draft: Draft) -> tuple[dict[str, complex], Row]:
    """What the taps multiply each winding's voltage by, and the row that holds the impedance."""
    factors: dict[str, complex] = {}
    nameplate = row
    for tap in ("tap", "tap2"):
        side = row.cells.get(f"{tap}_side")
        if tap == "tap" and row.flag("tap_dependency_table", False):
            step = net.characteristic(row, row.number("tap_pos"))
            if step is None:
                continue
            nameplate = step
            angle = math.radians(step.number("angle_deg", 0))
            factor = cmath.rect(step.positive("voltage_ratio"), angle)
        else:
            factor = _tap_factor(row, tap, draft)
        if f"vn_{side}_kv" in row.cells:
            factors[str(side)] = factors.get(str(side), 1) * factor
        elif factor != 1:
            draft.note("Taps with no tap_side have no effect, as in pandapower: {}.", row.label)
    if row.flag("tap_dependent_impedance", False):
        draft.refuse(
            "impedance splines are not supported ({}); set vk_percent and vkr_percent for the "
            "tap in use, and tap_dependent_impedance to false",
            row.label,
        )
    return factors, nameplate


def transformer_section(row: Row, bare: Line, kv: Voltages, net: Net, draft: Draft) -> Line:
    """Also for an arm of a three-winding transformer's star, whose taps are worked out."""
    is_arm = row.table == "trafo3w"
    factors, nameplate = (row.cells["tap_factors"], row) if is_arm else tapped(row, net, draft)
    rated_mva = row.positive("sn_mva") * row.positive("parallel", 1)
    rated_kv = {side: row.positive(f"vn_{side}_kv") for side in ("hv", "lv")}
    winding_kv = {side: value * factors.get(side, 1) for side, value in rated_kv.items()}

    base_ohm = abs(winding_kv["lv"]) ** 2 / rated_mva
    z_pu, r_pu = nameplate.number("vk_percent") / 100, nameplate.number("vkr_percent") / 100
    if abs(r_pu) > abs(z_pu):
        row.report("vkr_percent is above vk_percent; correct them")
    impedance = base_ohm * complex(r_pu, math.copysign(other_leg(z_pu, r_pu), z_pu))
    iron_pu = 1e-3 * row.number("pfe_kw", 0) * row.positive("parallel", 1) / rated_mva
    no_load_pu = row.number("i0_percent", 0) / 100
    magnetising = complex(iron_pu, -other_leg(no_load_pu, iron_pu)) / base_ohm

    at_hv = at_lv = magnetising / 2
    if net.solver_options.get("trafo_model") != "pi" and impedance:
        # The T circuit, with the magnetising branch between the two leakages, as a pi section.
        hv_leg = complex(
            impedance.real * row.number("leakage_resistance_ratio_hv", 0.5),
            impedance.imag * row.number("leakage_reactance_ratio_hv", 0.5),
        )
        lv_leg = impedance - hv_leg
        impedance += hv_leg * lv_leg * magnetising
        at_hv, at_lv = (magnetising * leg / (impedance or 1) for leg in (lv_leg, hv_leg))
    shift = cmath.rect(1, math.radians(row.number("shift_degree", 0)) * net.has_angles)
    ratio = winding_kv["hv"] / winding_kv["lv"] * kv[1] / kv[0] * shift
    line = replace(_section(bare, impedance, at_hv, at_lv), ratio=ratio)
    # A winding's rated current is that of its nameplate voltage, whatever the tap.
    rated_kva = 1e3 * rated_mva * _usable_share(row)
    hv_a, lv_a = (
        math.inf if is_arm and side == row.cells["star_side"] else amperes(rated_kva, value)
        for side, value in rated_kv.items()
    )
    return with_ratings(line, hv_a, lv_a, turns_ratio(line, kv))


def idle_kva(line: Line, to_kv: float, *, fed_at_from: bool) -> complex:
    """What a branch that is open at its other end draws at 1 pu."""
    near, far = (line.from_shunt_siemens, line.to_shunt_siemens)[:: 1 if fed_at_from else -1]
    siemens = near + far / (1 + complex(line.r_ohm, line.x_ohm) * far or SMALLEST)
    inner_kv = to_kv / max(abs(line.ratio), SMALLEST) if fed_at_from else to_kv
    return 1e3 * inner_kv**2 * siemens.conjugate()


def _tap_factor(row: Row, tap: str, draft: Draft) -> complex:
    if row.cells.get(f"{tap}_pos") is None:
        return 1
    position = row.number(f"{tap}_pos")
    steps = position - row.number(f"{tap}_neutral", position)
    step_pu = row.number(f"{tap}_step_percent", 0) / 100
    step_angle = math.radians(row.number(f"{tap}_step_degree", 0))
    if f"{tap}_changer_type" in row.cells:
        kind = row.cells[f"{tap}_changer_type"]
    else:  # before pandapower 3
        kind = "Ideal" if row.flag(f"{tap}_phase_shifter", False) or not step_pu else "Ratio"
    if kind in ("Ratio", "Symmetrical"):
        factor = 1 + steps * cmath.rect(step_pu, step_angle)
        if factor.real > SMALLEST:
            return factor
    elif kind != "Ideal":
        if steps and (step_pu or step_angle):
            draft.note(
                "Taps with no tap_changer_type have no effect, as in pandapower: {}.", row.label
            )
        return 1
    elif not step_pu:
        return cmath.rect(1, steps * step_angle)
    elif not step_angle and abs(steps * step_pu) <= 2:
        return cmath.rect(1, 2 * math.asin(steps * step_pu / 2))
    row.report(f"{tap}_pos, {tap}_step_percent and {tap}_step_degree give no ratio; correct them")
    return 1


def other_leg(hypotenuse: float, leg: float) -> float:
    return math.sqrt(max(hypotenuse**2 - leg**2, 0))


def _usable_share(row: Row) -> float:
    return row.positive("df", 1) * (row.limit("max_loading_percent") or 100) / 100


def _section(bare: Line, impedance: complex, at_from: complex, at_to: complex) -> Line:
    return replace(
        bare,
        r_ohm=impedance.real,
        x_ohm=impedance.imag,
        from_shunt_siemens=at_from,
        to_shunt_siemens=at_to,
        equivalent=impedance.real < 0,
    )
