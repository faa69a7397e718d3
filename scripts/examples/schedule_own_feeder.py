"""Schedule a battery on a feeder of your own. `mt.read_feeder(path)` takes one from a file."""

import migwo_torch as mt

feeder = mt.build_feeder(
    [
        mt.Bus("substation", nominal_kv=11, source_voltage_pu=1.02),
        mt.Bus("village", nominal_kv=11, load_kva=1200 + 400j),
        mt.Bus("farm", nominal_kv=11, load_kva=300 + 100j),
    ],
    [
        mt.Line("substation", "village", r_ohm=2.1, x_ohm=1.4),
        mt.Line("village", "farm", r_ohm=3.0, x_ohm=1.1, max_current_a=90),
    ],
)
network = mt.Network(feeder, generators=[mt.Generator("farm", rated_kw=1500, profile="pv")])
day = mt.read_profiles().loc["2023-06-21"]  # modelled; give a path for your own
result = mt.schedule(network, day, mt.Battery("farm", capacity_kwh=800, power_kw=200))

print(result.schedule[["time", "charge_kw", "soc"]].to_string(index=False))
print(f"Losses fall from {result.base_loss_kwh:.1f} to {result.loss_kwh:.1f} kWh.")
