# @package _global_
defaults:
  - paper_day
  - _self_
  - override /task: soc0
