# @package _global_
task:
  name: benchmark
  functions: null
  runs: 30
  shifted: false
  ablation: false

optimizer:
  population: 10000
