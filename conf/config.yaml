# Every setting is listed, with its unit, in docs/settings.md.
defaults:
  - _self_
  - network: ieee33_adn
  - objective: loss
  - optimizer: migwo
  - task: day_ahead
  - experiment: null
  - override hydra/help: migwo
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

date: null
seed: 0
device: auto
threads: null

network:
  name: ???
  load_scale: 1.0
  default_profile: null
  loads: null
  generators: []
  generation_profile: null
  absolute_kw: false
  source_voltage_pu: null
  min_voltage_pu: null
  max_voltage_pu: null
  max_current_a: null
  controls: null  # active; or fixed
  path: null
  loads_path: null
  nominal_kv: null
  source_bus: null
  impedance_unit: null
  power_unit: null
  base_mva: null
  frequency_hz: null
  columns: null
  header: null
  loads_header: null
  sheets: null
  encoding: null
  decimal: null

profiles:
  path: null
  files: null
  column: null
  time_column: null
  sheet: null
  select: null
  unit: null
  rated_kw: null
  cumulative: null
  stamps: null
  date_order: null
  decimal: null
  encoding: null
  timezone: null
  year: null
  step_minutes: null
  fill_gaps: false

prices:
  path: null
  column: null
  time_column: null
  sheet: null
  select: null
  unit: null
  stamps: null
  date_order: null
  decimal: null
  encoding: null
  timezone: null
  year: null
  step_minutes: null
  fill_gaps: false

# The paper's Table 1. Any field may be a list, with one entry for each battery.
battery:
  bus: null
  capacity_kwh: 1000
  power_kw: 250
  soc0: null  # 0.5; task=year and task=soc0 try six values
  soc_min: 0.2
  soc_max: 0.95
  max_charge_kw: null
  max_discharge_kw: null
  charge_efficiency: null  # 0.9
  discharge_efficiency: null  # 0.85
  round_trip_efficiency: null
  self_discharge_per_day: 0.0
  final_soc: near_start
  soc_tolerance: 0.05
  reactive_power: false
  inverter_kva: null

objective:
  name: ???
  export_price_per_kwh: null
  wear_cost_per_kwh: 0.0

forecast:
  source: perfect  # or persistence, or file
  path: null
  scenarios: 0

# For task=siting, year and sizing. No cost is assumed.
economics:
  cost_per_kwh: null
  cost_per_kw: null
  upkeep_fraction: null  # of the investment, each year
  life_years: 15
  life_cycles: null
  discount_rate: 0.07
  demand_charge_per_kw_month: null
  loss_price_per_kwh: null

optimizer:
  name: ???
  function: null  # for optimizer=custom: my_module.my_search
  population: 1000
  iterations: 100
  runs: 1
  constraints: repair
  evaluation: auto
  polish: true
  optimum: true
  feasible_start: true
  start: soc_balance
  mutation: true
  survival: true
  multiple_leaders: true
  max_mutants: 0.35
  min_mutants: 0.1
  mutation_step: 0.2
  betas: 5
  deltas: 7
  joint_start: true
  joint_mutation: true
  divergence_weight: 1.0e+15
  soc_weight: 1.0e+12
  final_soc_weight: 1.0e+12
  voltage_weight: 1.0e+7
  current_weight: 1.0e+3

report:
  plots: true
  formats: [png]

hydra:
  job:
    name: migwo
  # A run saves its own config.yaml, atomically and together with its results.
  output_subdir: null
  run:
    dir: outputs/${task.name}/${now:%Y-%m-%d_%H-%M-%S}_${migwo_name:${hydra.overrides.task}}
  # Named after the command, so that the same command finds its finished jobs.
  sweep:
    dir: ${hydra.runtime.cwd}/outputs/sweep/${migwo_sweep_name:}
    subdir: ${migwo_name:${hydra.overrides.task}}
  callbacks:
    sweep:
      _target_: migwo_torch.jobs.launch.SweepStart
      environment:
        RAY_USAGE_STATS_ENABLED: "0"
