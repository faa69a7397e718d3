"""A circuit written by hand, against Kirchhoff's law in volts and amperes. The readers' tests
hold the comparisons with the OpenDSS engine."""

from dataclasses import replace

import numpy as np
import pytest
import torch

import migwo_torch as mt
from migwo_torch.grid.circuit import GROUND, Band
from migwo_torch.grid.three_phase import build_circuit
from migwo_torch.grid.unbalance import unbalance_percent


def share_drawn(model, part, u):
    z, i, p = (model.active, model.reactive)[part]

    def by_shares(level):
        return z * level**2 + i * level + p

    if u < model.low_pu:
        return u**2
    if u < model.min_pu:
        amperes = [model.low_pu, by_shares(model.min_pu) / model.min_pu]
        share = u * np.interp(u, [model.low_pu, model.min_pu], amperes)
    elif u > model.max_pu:
        share = by_shares(model.max_pu) * (u / model.max_pu) ** 2
    else:
        share = u ** model.exponents[part] if model.exponents else by_shares(u)
    return share * (1 + np.tanh(500 * (u - model.cutoff_pu))) / 2


def assert_kirchhoff(feeder, demand, **options):
    flow, circuit = mt.power_flow(feeder, demand, tolerance_pu=1e-11, **options), feeder.circuit
    volts = np.append(flow.voltage_pu.numpy() * [node.base_v for node in circuit.nodes], 0)
    leaving, matrices = np.zeros_like(volts), [branch.admittance for branch in circuit.branches]
    for control, number in zip(circuit.controls, flow.controls.int(), strict=True):
        matrices[control.branch] = control.admittances[
            number - getattr(control, "lowest_number", 0)
        ]
    loss, currents = 0, []
    for branch, matrix in zip(circuit.branches, matrices, strict=True):
        amperes = matrix @ volts[branch.conductors]
        np.add.at(leaving, branch.conductors, amperes)
        if not branch.is_shunt:
            loss += (volts[branch.conductors] @ amperes.conj()).real / 1000
            rated = amperes.reshape(2, -1)[: len(branch.terminal_weights), : branch.phases]
            currents.append(np.abs(rated).max())
    for load, kva in zip(circuit.loads, demand.tolist(), strict=True):
        for a, b in load.legs * (load.name != "lost"):
            u = abs(volts[a] - volts[b]) / load.rated_v
            own = kva.real * share_drawn(load.model, 0, u) + 1j * kva.imag * share_drawn(
                load.model, 1, u
            )
            leaving[[a, b]] += np.conj(
                1000 * own / len(load.legs) / (volts[a] - volts[b])
            ) * np.array([1, -1])
    source = circuit.sources[0]
    supplied = source.admittance @ (source.voltage_v - volts[:3])
    leaving[:3] -= supplied
    assert np.abs(leaving[:-1]).max() < 1e-6
    assert flow.loss_kw == pytest.approx(loss) and flow.current_a.tolist() == pytest.approx(
        currents
    )
    assert flow.source_kva == pytest.approx(volts[:3] @ supplied.conj() / 1000)
    return flow


@pytest.mark.parametrize("backend", ["numba", "torch"])
@pytest.mark.parametrize("scale", [0.1, 1, 2.5])
def test_kirchhoffs_law_holds(three_phase, backend, scale):
    assert_kirchhoff(three_phase, scale * three_phase.load_kva, backend=backend)


@pytest.mark.parametrize("backend", ["numba", "torch"])
@pytest.mark.parametrize("volts", [2000, 3000, 5000, 6000])
def test_each_piece_of_a_loads_law(circuit, backend, volts):
    limits = {"min_pu": 0.95, "max_pu": 1.05, "low_pu": 0.3, "cutoff_pu": 0.41}
    loads = [
        replace(load, rated_v=load.rated_v * volts / 2400, model=replace(load.model, **limits))
        for load in circuit.loads[:4]
    ]
    loads[0] = replace(loads[0], model=circuit.loads[0].model)
    feeder = build_circuit(replace(circuit, loads=tuple(loads)))
    assert_kirchhoff(feeder, feeder.load_kva, backend=backend)


def test_newton_solves_it_where_the_iteration_runs_out(three_phase):
    assert_kirchhoff(three_phase, 1.5 * three_phase.load_kva, max_iterations=6)


def test_a_star_point_with_no_load_does_not_stop_it(three_phase):
    demand = (0 * three_phase.load_kva).requires_grad_()
    flow = mt.power_flow(three_phase, demand)
    flow.source_kva.real.backward()
    assert flow.converged and demand.grad[1].real == pytest.approx(1, abs=0.01)


def test_regulators_end_in_their_bands_and_the_bank_follows_the_kvar(three_phase):
    scales = torch.linspace(0.1, 2, 20, dtype=torch.float64)
    demand = scales[:, None] * three_phase.load_kva
    flow = mt.power_flow(three_phase, demand)
    volts = 2400 * flow.voltage_pu
    taps = 1 + 0.00625 * flow.controls[:, :3]
    amperes = (volts[:, :3] - volts[:, 3:6] / taps) / (0.001 + 0.01j) / taps
    assert ((volts[:, 3:6] / 20 - (2 + 4j) * amperes / 400).abs() - 121).abs().max() <= 1
    assert flow.controls[:, 3].unique_consecutive().tolist() == [0, 1, 2]
    again = mt.power_flow(three_phase.holding_controls(), torch.cat([demand, flow.controls], 1))
    assert torch.equal(again.voltage_pu, flow.voltage_pu)


def test_fixed_controls_stay_where_the_nominal_load_puts_them(three_phase):
    fixed = three_phase.with_settings(controls="fixed")
    assert three_phase.has_active_controls and not fixed.has_active_controls
    nominal = mt.power_flow(three_phase, three_phase.load_kva).controls
    fixed = fixed.with_sites(["end"])[0].with_settings(min_voltage_pu=0.95)
    assert torch.equal(assert_kirchhoff(fixed, 0.2 * fixed.load_kva).controls, nominal)
    assert fixed.with_settings(controls="active").has_active_controls
    lower = fixed.with_settings(source_voltage_pu=0.97)
    assert (assert_kirchhoff(lower, lower.load_kva).controls > nominal)[:3].all()


def test_controls_that_hunt_are_flagged(circuit):
    narrow = replace(circuit.controls[3], on=700, off=690)
    feeder = build_circuit(replace(circuit, controls=(narrow,), max_control_rounds=12))
    flow = mt.power_flow(feeder, torch.tensor([[0.2], [1.3]]) * feeder.load_kva)
    assert flow.converged.tolist() == [True, False] and flow.controls[1].isnan().all()
    heavy = [replace(load, load_kva=1.3 * load.load_kva) for load in circuit.loads]
    feeder = build_circuit(replace(feeder.circuit, loads=tuple(heavy)))
    with pytest.raises(mt.InputError, match="do not come to rest"):
        mt.power_flow(feeder.with_settings(controls="fixed"), feeder.load_kva)


@pytest.mark.parametrize(
    ("action", "forward", "backward"), [("neutral", 7, 0), ("cogenerate", 7, -5), ("ignore", 7, 6)]
)
def test_a_regulator_under_reverse_flow(circuit, action, forward, backward):
    settings = {"band": Band(125, 1), "reverse_band": Band(116, 1), "reverse_kw": 50}
    control = replace(circuit.controls[0], on_reverse=action, **settings)
    feeder = build_circuit(replace(circuit, controls=(control,), loads=circuit.loads[:1]))
    taps = mt.power_flow(feeder, [[300], [-300]]).controls
    assert taps.flatten().tolist() == [forward, backward]


def test_names_limits_and_the_graph(three_phase):
    assert three_phase.buses == ("Sub", "reg", "mid", "end", "delta", "dead")
    assert three_phase.nodes[12] == "end.4" and three_phase.bus_of_node[12] == 3
    assert three_phase.index("SUB") == 0 and three_phase.index("End.2") == 3
    assert three_phase.feeding_bus == (-1, 0, 1, 1, 2, -1) and three_phase.line_ends[3] == (1, 2)
    assert three_phase.notes == ("No source reaches these, so they draw nothing: lost.",)
    free = [
        node for node, own in zip(three_phase.nodes, three_phase.is_phase, strict=True) if not own
    ]
    assert free == ["end.4", "mid.4", "reg.5", "dead.1"]
    tight = three_phase.with_settings(min_voltage_pu=0.96, max_current_a=7)
    assert tight.voltage_limits_pu[0].tolist() == [0] * 3 + [0.96] * 9 + [0, 0] + [0.96] * 3 + [
        0,
        0,
    ]
    assert tight.max_current_a.tolist() == [7] * 7


def test_sites_return_through_the_neutral_the_ground_or_the_other_phases(three_phase):
    assert three_phase.legs("END.2") == ((10, 12),)
    assert three_phase.legs("reg") == ((3, GROUND), (4, GROUND), (5, GROUND))
    assert three_phase.legs("delta") == ((14, 15), (15, 16), (16, 14))
    assert three_phase.legs("delta.3.1") == ((16, 14),)
    feeder, columns = three_phase.with_sites(["end.2", "delta", "End.2"])
    assert columns == [10, 11, 10] and feeder.with_sites(["DELTA"]) == (feeder, [11])
    demand = feeder.load_kva
    demand[10:] = torch.tensor([-80 + 10j, 40])
    assert_kirchhoff(feeder, demand)


@pytest.mark.parametrize(
    ("site", "message"),
    [
        ("end.4", "not a supplied phase of hand; choose from end, end.1, end.2, end.3"),
        ("end.1.1", "not a supplied phase"),
        ("dead", "choose another bus"),
        ("delta.1", "no path to ground"),
        ("ned", "not a bus of hand"),
    ],
)
def test_a_site_that_cannot_be(three_phase, site, message):
    with pytest.raises(mt.InputError, match=f"battery.bus is '{site}'.*{message}"):
        three_phase.with_sites([site], "battery.bus")


def test_bad_settings_and_positions(three_phase):
    for settings in ({"controls": "on"}, {"min_voltage_pu": 1.2}, {"source_voltage_pu": 12.47}):
        with pytest.raises(mt.InputError, match=next(iter(settings))):
            three_phase.with_settings(**settings)
    holding = three_phase.holding_controls()
    demand = holding.load_kva
    demand[-2] = 17
    with pytest.raises(
        mt.InputError, match="tap2 is held at 17; give a whole number from -16 to 16"
    ):
        mt.power_flow(holding, demand)


def test_unbalance(three_phase):
    turns = torch.tensor(np.exp(-2j * np.pi / 3 * np.arange(3)))
    voltage = torch.ones(19, dtype=torch.complex128)
    voltage[:12], voltage[14:17] = turns.repeat(4), turns.conj()
    voltage[6:9] += 0.02 * turns.conj() + 0.1
    found = unbalance_percent(three_phase, voltage[None])[0]
    assert found[:5].tolist() == pytest.approx([0, 0, 2, 0, 0]) and found[5].isnan()
    assert not unbalance_percent(mt.ieee33(), torch.ones(33, dtype=torch.complex128)).any()
