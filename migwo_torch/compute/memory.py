"""How much is worked on at once."""

import torch

_VALUES_CPU = 2**18  # stays in cache
_VALUES_GPU = 2**23  # fills the device, with about 2 GB of working memory


def values_at_once(device: torch.device) -> int:
    """How many bus values a load flow in torch operations takes together."""
    return _VALUES_CPU if device.type == "cpu" else _VALUES_GPU
