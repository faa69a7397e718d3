# @package _global_
defaults:
  - paper_method
  - _self_
  - override /task: year

optimizer:
  population: 700
  iterations: 50
  runs: 1
