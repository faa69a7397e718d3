# @package _global_
defaults:
  - override /optimizer: exact

task:
  name: siting
  buses: null
  capacity_kwh: null
  power_kw: null
  start: null
  end: null

optimizer:
  population: 700
  iterations: 50
