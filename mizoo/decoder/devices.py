"""Where a Decoder's network runs."""

import re

import torch

from mizoo.common.errors import MizooError


def find_device(name: str | torch.device) -> torch.device:
    """Turn `cpu`, `cuda`, `cuda:N` or `auto` into a device that this machine has."""
    name = str(name)
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    if not re.fullmatch(r"cpu|cuda(:\d{1,2})?", name):
        raise MizooError(f"Unknown device {name!r}. Choose from: cpu, cuda, cuda:N, auto.")
    device = torch.device(name)
    if device.type == "cuda" and (device.index or 0) >= (count := torch.cuda.device_count()):
        found = f"PyTorch finds {count} CUDA device{'s' * (count != 1)}"
        cause = found if torch.version.cuda else "this PyTorch is built without CUDA"
        raise MizooError(f"--device {name} is not available: {cause}. Use --device cpu or auto.")
    return device
