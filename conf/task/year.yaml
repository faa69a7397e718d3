# @package _global_
task:
  name: year
  soc0: null  # 0.2, 0.35, 0.5, 0.65, 0.8 and 0.95, or battery.soc0 if that is set
  start: null
  end: null
  carry_soc: false
  lookahead_hours: 24
  part: 1
  parts: 1

optimizer:
  population: 700
  iterations: 50

hydra:
  run:
    # No time in the name, so that the same command resumes.
    dir: outputs/year/${migwo_name:${hydra.overrides.task}}
