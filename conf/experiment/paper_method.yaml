# @package _global_
# The method as printed: penalties, a load flow for every wolf and hour, and no polish.
optimizer:
  population: 10000
  iterations: 100
  runs: 5
  constraints: penalty
  evaluation: direct
  polish: false
  joint_start: false
  joint_mutation: false
