"""Use the load flow in your own torch code: train a schedule with `torch.optim`."""

import torch

import migwo_torch as mt

network, battery = mt.ieee33_adn(), mt.Battery(bus=14)
day = mt.read_profiles().loc["2023-01-15"]
demand_kva = network.demand_kva(day)
at_battery = torch.eye(len(network.feeder.buses))[network.feeder.index(battery.bus)]
charging, discharging = battery.efficiencies

# Training the state of charge turns its limits into a clamp.
soc = torch.full((24,), battery.soc0, dtype=torch.float64, requires_grad=True)
optimizer = torch.optim.Adam([soc], lr=0.03)
decay = torch.optim.lr_scheduler.ExponentialLR(optimizer, 0.985)
for _ in range(300):
    stored_kwh = soc.diff(prepend=soc.new_tensor([battery.soc0])) * battery.capacity_kwh
    charge_kw = torch.maximum(stored_kwh / charging, stored_kwh * discharging)
    flow = mt.power_flow(network.feeder, demand_kva + charge_kw[:, None] * at_battery)
    over_kw = (charge_kw.abs() - battery.power_kw).relu()
    optimizer.zero_grad()
    (flow.loss_kw.sum() + over_kw.sum()).backward()
    optimizer.step()
    decay.step()
    with torch.no_grad():
        soc.clamp_(battery.soc_min, battery.soc_max)
        soc[-1].clamp_(*battery.final_soc_range)

trained_kwh = flow.loss_kw.sum().item()
exact = mt.schedule(network, day, battery, optimizer=mt.Exact())
print(
    f"No battery {exact.base_loss_kwh:.2f}, trained {trained_kwh:.2f}, optimum "
    f"{exact.loss_kwh:.2f} kWh"
)
