# @package _global_
defaults:
  - paper_method
  - _self_

date: "2023-12-24"
