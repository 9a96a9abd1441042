"""A stand-in for a GPU: tensors that say they are elsewhere, and compute on the CPU.

It refuses what a real one does: mixing devices, `.numpy()`, and float64 if it is to lack that.
It borrows the name `meta`, the one other device that every build of PyTorch has.
"""

import contextlib
from unittest import mock

import torch
from lightning.pytorch.accelerators import CPUAccelerator
from lightning.pytorch.strategies import SingleDeviceStrategy
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map_only

aten = torch.ops.aten
DEVICE = torch.device("meta")
_MAY_MIX = (aten.copy_.default, aten.index.Tensor, aten.index_put_.default, aten.index_put.default)


class Remote(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl
    is_meta = False

    @staticmethod
    def __new__(cls, values):
        layout = {"strides": values.stride(), "storage_offset": values.storage_offset()}
        remote = cls._make_wrapper_subclass(
            cls, values.shape, dtype=values.dtype, device=DEVICE, **layout
        )
        remote.values_on_cpu = values
        return remote

    def tolist(self):
        return self.cpu().tolist()

    def __deepcopy__(self, memo):
        twin = self.detach().clone()
        parameter = isinstance(self, torch.nn.Parameter)
        return torch.nn.Parameter(twin, self.requires_grad) if parameter else twin

    @classmethod
    def __torch_dispatch__(cls, operation, types, args=(), kwargs=None):
        raise RuntimeError(f"{operation} used the simulated device after it was gone")


class _Kernels(TorchDispatchMode):
    def __init__(self, float64):
        super().__init__()
        self.float64 = float64

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        kwargs = dict(kwargs or {})
        tensors = [t for t in tree_leaves((args, kwargs)) if isinstance(t, torch.Tensor)]
        remote = [t for t in tensors if isinstance(t, Remote)]
        local = [t for t in tensors if t.ndim and not isinstance(t, Remote)]
        if remote and local and operation not in _MAY_MIX:
            raise RuntimeError(f"{operation} mixes devices")
        stays = kwargs["device"] == DEVICE if kwargs.get("device") else bool(remote)
        if not remote and not stays:
            return operation(*args, **kwargs)
        if stays and kwargs.get("generator") is not None:
            raise RuntimeError(f"{operation} draws on the device from a generator of the CPU")
        if kwargs.get("device"):
            kwargs["device"] = torch.device("cpu")
        given = {id(getattr(t, "values_on_cpu", t)): t for t in tensors}
        args, kwargs = tree_map_only(Remote, lambda t: t.values_on_cpu, (args, kwargs))

        def place(result):
            if id(result) in given and operation._schema.is_mutable:
                return self._reshaped(given[id(result)], result)
            if stays and result.dtype == torch.float64 and not self.float64:
                raise TypeError(f"{operation} makes float64, which this device lacks")
            return Remote(result) if stays else result

        return tree_map_only(torch.Tensor, place, operation(*args, **kwargs))

    @staticmethod
    def _reshaped(tensor, values):
        """Follow an operation, such as `squeeze_`, that changes a shape in place."""
        if isinstance(tensor, Remote) and tensor.shape != values.shape:
            with torch._C._DisableTorchDispatch():
                tensor.as_strided_(values.shape, values.stride(), values.storage_offset())
        return tensor


class _Constructors(TorchFunctionMode):
    """These would make a true meta tensor, with no values, before any kernel is asked."""

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs = dict(kwargs or {})
        if function is torch.Tensor.new_tensor and isinstance(args[0], Remote):
            return torch.tensor(args[1], dtype=kwargs.get("dtype", args[0].dtype)).to(DEVICE)
        if function in (torch.tensor, torch.as_tensor) and kwargs.get("device") == DEVICE:
            return function(*args, **kwargs | {"device": None}).to(DEVICE)
        if function in (torch.Tensor.__getitem__, torch.Tensor.__setitem__):
            index = args[1] if isinstance(args[1], tuple) else (args[1],)
            if isinstance(args[0], Remote):
                index = tuple(torch.tensor(i) if isinstance(i, list) else i for i in index)
                values = [torch.as_tensor(v).to(args[0]) for v in args[2:]]
                args = (args[0], index, *values)
        return function(*args, **kwargs)


class _Accelerator(CPUAccelerator):
    def setup_device(self, device):
        pass


def trainer_settings():
    return {"accelerator": "auto", "strategy": SingleDeviceStrategy(DEVICE, _Accelerator())}


@contextlib.contextmanager
def second_device(float64=True):
    start = torch.autocast.__init__

    def autocast(self, device_type, *args, **kwargs):  # which `meta` lacks
        start(self, "cpu" if device_type == DEVICE.type else device_type, *args, **kwargs)

    with (
        mock.patch.object(torch.autocast, "__init__", autocast),
        _Constructors(),
        _Kernels(float64),
    ):
        yield DEVICE
