"""A CUDA device with real values, on a machine that has none.

Tensors stay on the CPU and their storage is marked, so views inherit the mark. What a GPU refuses
is refused, and launches, bytes, memory and reads back to the host are counted.
"""

import importlib
import os
import weakref
from collections import Counter
from contextlib import ExitStack, contextmanager, nullcontext
from types import SimpleNamespace
from unittest import mock

import numpy as np
import torch
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode, _disable_current_modes

if not torch.cuda.is_available():  # Triton reads this as it is imported, which torch may do
    os.environ["TRITON_INTERPRET"] = "1"

from migwo_torch.grid.radial.cpu import launch as numba_launcher
from migwo_torch.grid.radial.cuda import choice

aten, Tensor = torch.ops.aten, torch.Tensor
_NO_LAUNCH = {aten.empty, aten.empty_like, aten.new_empty, aten.empty_strided, aten._unsafe_view}
_READS = {aten._local_scalar_dense, aten.nonzero, aten.masked_select, aten.equal, aten._unique2}
_INDEXING = {aten.index, aten.index_put, aten.index_put_, aten._index_put_impl_}
_NOT_DETERMINISTIC = {aten.index_add, aten.index_add_, aten.scatter_add, aten.scatter_add_}
_CPU = torch.device("cpu")


def tensors_in(value):
    if isinstance(value, Tensor):
        return [value]
    if isinstance(value, dict):
        value = list(value.values())
    return (
        [t for item in value for t in tensors_in(item)] if isinstance(value, list | tuple) else []
    )


def card_of(tensor):
    return getattr(tensor.untyped_storage(), "card", None)


def _card_named(device):
    device = torch.device("cuda", device) if isinstance(device, int) else torch.device(device)
    return (device.index or 0) if device.type == "cuda" else None


class _Generator(torch.Generator):
    def __new__(cls, device="cpu"):
        return super().__new__(cls)

    def __init__(self, device="cpu"):
        self.card = _card_named(device)


class SimulatedCuda:
    """`kernel` stands for Triton's: "numba" in its place, the slow "interpreter", or "missing"."""

    def __init__(self, kernel="numba", memory=24e9, cards=1, broken=(), deterministic=True):
        self.kernel, self.memory, self.cards, self.broken = kernel, int(memory), cards, broken
        self.refused = _NOT_DETERMINISTIC if deterministic else set()
        self.launches, self.reads, self.uploads, self.bytes = Counter(), 0, 0, 0
        self.allocated = self.peak = self.shortages = 0
        self.told_free = None  # what the driver answers, if another program has taken some since
        self.inside = None  # the card of the call in progress, on which its temporaries are made

    def __enter__(self):
        self._held = held = ExitStack()
        answers = {
            "is_available": lambda: True,
            "device_count": lambda: self.cards,
            "get_device_properties": lambda card: SimpleNamespace(
                total_memory=self.memory, multi_processor_count=1, uuid=f"card{_card_named(card)}"
            ),
            "mem_get_info": lambda _: (self.told_free or self.memory - self.allocated, self.memory),
            "memory_reserved": lambda _: self.allocated,
            "memory_allocated": lambda _: self.allocated,
            "get_device_name": lambda _: "a simulated GPU",
            "synchronize": lambda *_: None,
            "device": nullcontext,
        }
        importlib.import_module("torch._dynamo")  # a mode would, and must not see these answers
        held.enter_context(mock.patch.multiple(torch.cuda, **answers))
        held.enter_context(mock.patch.object(torch, "Generator", _Generator))
        self._replace_kernel(held)
        held.enter_context(_Operations(self))
        held.enter_context(_Functions(self))
        return self

    def __exit__(self, *error):
        return self._held.__exit__(*error)

    def counts(self):
        return self.launches.total(), self.reads + self.uploads, self.bytes

    def iterations(self, run):
        """[calls - 1, 3] The `counts` between calls of the function that `run` is given."""
        seen = []
        run(lambda: seen.append(self.counts()))
        return np.diff(seen, axis=0)

    def mark(self, value, card):
        for storage in (tensor.untyped_storage() for tensor in tensors_in(value)):
            if not hasattr(storage, "card"):
                if card in self.broken:
                    raise RuntimeError("CUDA error: no kernel image is available for execution")
                if self.allocated + storage.nbytes() > self.memory:
                    self.shortages += 1
                    raise torch.OutOfMemoryError("CUDA out of memory")
                storage.card = card
                self._allocate(storage.nbytes())
                weakref.finalize(storage, self._allocate, -storage.nbytes())
        return value

    def _allocate(self, size):
        self.allocated += size
        self.peak = max(self.peak, self.allocated)

    def launch(self, name, tensors):
        """Bytes are those of each operand and result, once; a broadcast counts its storage."""
        self.launches[name] += 1
        self.bytes += sum(min(t.nbytes, t.untyped_storage().nbytes()) for t in tensors)

    @contextmanager
    def _as_one_launch(self, tensors):
        with _disable_current_modes(), torch._C.DisableTorchFunction():
            (card,) = {card_of(tensor) for tensor in tensors}
            assert card is not None, "the kernel was given memory of the host"
            self.launch("sweep_kernel", tensors)
            yield card

    def _replace_kernel(self, held):
        choice._imported.cache_clear()
        held.callback(choice._imported.cache_clear)
        if self.kernel == "missing":
            held.enter_context(mock.patch.object(choice, "_imported", lambda: None))
        elif self.kernel == "numba":
            functions = {n: self._stand_in(getattr(numba_launcher, n)) for n in ("solve", "totals")}
            stand_in = SimpleNamespace(**functions)
            held.enter_context(mock.patch.object(choice, "_imported", lambda: stand_in))
            held.enter_context(mock.patch.object(choice, "_passes", lambda *_: True))
        else:
            kernel = choice._imported().kernel.sweep_kernel
            interpret = kernel.run

            def run(workspace, **arguments):
                with self._as_one_launch(tensors_in(arguments)):
                    interpret(workspace=workspace, **arguments)

            held.enter_context(mock.patch.object(kernel, "run", run))

    def _stand_in(self, function):
        def launch(tree, *arguments):
            with self._as_one_launch([tree.bus, *tensors_in(arguments)]) as card:
                found = function(tree, *arguments)
                alone = isinstance(found, Tensor)
                # Copied, since the CPU's buffers are used again.
                made = [t.clone() for t in tensors_in(found if alone else vars(found))]
                self.bytes += sum(t.nbytes for t in self.mark(made, card))
                return made[0] if alone else type(found)(*made)

        return launch


class _Functions(TorchFunctionMode):
    """What Python sees of a tensor's device, and the calls that name one."""

    def __init__(self, gpu):
        super().__init__()
        self.gpu = gpu

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs, name = dict(kwargs or {}), function.__name__
        if name == "__get__":
            name, card = function.__self__.__name__, card_of(args[0])
            if card is not None and name in ("device", "is_cuda", "is_cpu"):
                return torch.device("cuda", card) if name == "device" else name == "is_cuda"
            return function(*args)
        if name in ("to", "cpu", "cuda"):
            return self._move(name, *args, **kwargs)
        cards = [
            card for tensor in tensors_in((args, kwargs)) if (card := card_of(tensor)) is not None
        ]
        card = cards[0] if cards else None
        if card is not None and name in ("numpy", "__array__", "tolist"):
            if name != "tolist" and not kwargs.get("force"):
                raise TypeError(f"can't convert cuda:{card} device type tensor to numpy")
            return function(self._move("cpu", args[0]), *args[1:], **kwargs)
        if kwargs.get("device") is not None:
            card, kwargs["device"] = _card_named(kwargs["device"]), _CPU
            if (
                name in ("as_tensor", "asarray")
                and cards[:1] != [card]
                and (cards or card is not None)
            ):
                made = function(*args, **kwargs)
                return self._move("to", made, _CPU if card is None else card)
        if kwargs.get("generator") is not None:
            assert getattr(kwargs["generator"], "card", None) == card, (
                "a generator of another device"
            )
        return self._call(card, function, *args, **kwargs)

    def _call(self, card, function, *args, **kwargs):
        before, self.gpu.inside = self.gpu.inside, card
        try:
            return function(*args, **kwargs)
        finally:
            self.gpu.inside = before

    def _move(self, name, tensor, *args, **kwargs):
        source = target = card_of(tensor)
        dtype = kwargs.get("dtype", tensor.dtype)
        named = {"cpu": ["cpu"], "cuda": ["cuda"], "to": []}[name]
        for given in (*named, *args, kwargs.get("device")):
            if isinstance(given, Tensor):
                target, dtype = card_of(given), given.dtype
            elif isinstance(given, torch.dtype):
                dtype = given
            elif given is not None:
                target = _card_named(given)
        layout = kwargs.get("memory_format", torch.preserve_format)
        if target == source:
            return tensor.to(dtype, copy=kwargs.get("copy", False), memory_format=layout)
        self.gpu.reads += target is None
        self.gpu.uploads += target is not None
        return _Transfer.apply(tensor, self.gpu, source, target).to(dtype, memory_format=layout)


class _Transfer(torch.autograd.Function):
    @staticmethod
    def forward(context, tensor, gpu, source, target):
        context.back = gpu, target, source
        with _disable_current_modes():
            copy = tensor.clone()
        return copy if target is None else gpu.mark(copy, target)

    @staticmethod
    def backward(context, gradient):
        return _Transfer.apply(gradient, *context.back), None, None, None


class _Operations(TorchDispatchMode):
    """Marks results, refuses mixed devices, and counts."""

    def __init__(self, gpu):
        super().__init__()
        self.gpu = gpu

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        with torch._C.DisableTorchFunction():
            return self._run(operation, args, kwargs or {})

    def _run(self, operation, args, kwargs):
        gpu, kind, given = self.gpu, operation.overloadpacket, tensors_in((args, kwargs))
        card = next((c for c in map(card_of, given) if c is not None), None)
        if not given or kind is aten.lift_fresh:
            card = gpu.inside
        if card is None:
            return operation(*args, **kwargs)
        if kind is aten.lift_fresh:  # a tensor from Python's numbers
            gpu.uploads += bool(args[0].ndim)
            return gpu.mark(args[0].clone(), card)
        strangers = [t for t in given if card_of(t) != card and (t.ndim or card_of(t) is not None)]
        if kind is aten.copy_ and (strangers or card_of(args[0]) is None):
            gpu.reads += card_of(args[0]) is None
            gpu.uploads += card_of(args[0]) is not None
            return operation(*args, **kwargs)
        if kind in _INDEXING:
            indices = tensors_in(args[1])
            gpu.reads += sum(index.dtype == torch.bool for index in indices)
            if card_of(args[0]) is not None:
                gpu.uploads += sum(card_of(index) is None for index in indices)
                strangers = [t for t in strangers if not any(t is index for index in indices)]
        written = kwargs.get("out", args[0] if kind.__name__.endswith("_") else None)
        if strangers or any(card_of(tensor) is None for tensor in tensors_in(written)):
            raise RuntimeError(f"Expected all tensors to be on the same device, in {operation}")
        assert kind not in gpu.refused, f"{operation} is not deterministic on CUDA"
        result = gpu.mark(operation(*args, **kwargs), card)
        gpu.reads += kind in _READS
        if not (operation.is_view or kind in _NO_LAUNCH or kind is aten._local_scalar_dense):
            gpu.launch(kind.__name__, given + tensors_in(result))
        return result
