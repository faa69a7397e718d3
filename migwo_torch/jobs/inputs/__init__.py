"""Reads the files that the settings name, and lists what was assumed."""

from migwo_torch.jobs.inputs.days import choose_day, choose_days
from migwo_torch.jobs.inputs.network import read_network
from migwo_torch.jobs.inputs.series import read_demand
from migwo_torch.jobs.inputs.study import read_study

__all__ = ["choose_day", "choose_days", "read_demand", "read_network", "read_study"]
