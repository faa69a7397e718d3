# @package _global_
defaults:
  - _self_
  - override /task: benchmark

optimizer:
  joint_start: false
  joint_mutation: false
