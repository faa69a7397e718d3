"""Stands in for a GPU: the meta device, under a mode that watches every operation."""

from collections import Counter

import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

aten = torch.ops.aten
_NO_LAUNCH = {aten.empty, aten.empty_like, aten.new_empty, aten.empty_strided, aten._unsafe_view}
_NOT_DETERMINISTIC = {aten.index_add, aten.index_add_, aten.scatter_add, aten.scatter_add_}


class DeviceWatch(TorchDispatchMode):
    """Rejects mixed devices, and counts launches and reads back to the host.

    Meta tensors hold no values, so a flag is answered from `answers`, in a cycle; a number is 1,
    and a search finds `found` entries.
    """

    def __init__(self, answers=(False,), found=2, deterministic=True):
        super().__init__()
        self.refused = _NOT_DETERMINISTIC if deterministic else set()
        self.launches, self.reads, self.answers, self.found = Counter(), 0, answers, found

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        tensors = [leaf for leaf in tree_leaves((args, kwargs)) if isinstance(leaf, torch.Tensor)]
        devices = {tensor.device.type for tensor in tensors if tensor.ndim or tensor.is_meta}
        assert len(devices) < 2, f"{operation} mixes devices"
        if "meta" in devices and operation is aten._local_scalar_dense.default:
            self.reads += 1
            if args[0].dtype != torch.bool:
                return 1
            return self.answers[(self.reads - 1) % len(self.answers)]
        if "meta" in devices and operation is aten.nonzero.default:
            self.reads += 1
            return torch.empty(self.found, args[0].ndim, dtype=torch.int64, device="meta")
        if "meta" in devices and kwargs.get("device") == torch.device("cpu"):
            self.reads += 1
            return torch.zeros_like(args[0], device="cpu")
        result = operation(*args, **kwargs)
        if any(getattr(leaf, "is_meta", False) for leaf in tree_leaves(result)):
            assert operation.overloadpacket not in self.refused, operation
            if not operation.is_view and operation.overloadpacket not in _NO_LAUNCH:
                self.launches[operation.overloadpacket.__name__] += 1
        return result
