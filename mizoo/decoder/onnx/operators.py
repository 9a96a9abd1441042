"""ONNX translations of the PyTorch operators that the stock exporter lacks. Needs onnxscript."""

from collections.abc import Callable
from typing import Any

import torch

from mizoo.decoder.onnx.eigh import eigh

OPSET = 18

TRANSLATIONS: dict[Any, Callable[..., Any]] = {
    torch.ops.aten._linalg_eigh.default: eigh,
    torch.ops.aten.linalg_eigh.default: eigh,
}
