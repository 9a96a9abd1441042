import torch
from torch.overrides import TorchFunctionMode
from torch.testing import assert_close

from mizoo.nets.terl.temporal import TrialAttention


class AppleGpu(TorchFunctionMode):
    """CPU tensors that say they are on MPS and, as there, cannot be float64."""

    def __torch_function__(self, func, types, args=(), kwargs=None):
        if func == torch.Tensor.device.__get__:
            return torch.device("mps")
        result = func(*args, **{k: v for k, v in (kwargs or {}).items() if k != "device"})
        if getattr(result, "dtype", None) == torch.float64:
            raise TypeError("the MPS framework doesn't support float64")
        return result


def test_position_codes_need_no_float64_on_a_device_without_it():
    torch.manual_seed(0)
    module, sequence = TrialAttention(6), torch.randn(2, 40, 6)
    torch.nn.init.ones_(module.gate)
    with AppleGpu():
        out = module(sequence)
    assert_close(out, module(sequence))
