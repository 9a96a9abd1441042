"""What a Transformer adds to its tokens to tell them apart."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from mizoo.common.errors import MizooError
from mizoo.nets.layers.fused import widest_float

POSITION_CODES = ("relative", "channel-correlation", "learned", "none")
_TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905


def sinusoids(positions: Tensor, width: int) -> Tensor:
    """Encode positions `(n,)` as `(n, width)`: sines in even columns, cosines in odd ones."""
    columns, exact = torch.arange(width, device=positions.device), widest_float(positions)
    angles = positions.to(exact)[:, None] / 10000 ** ((columns - columns % 2).to(exact) / width)
    return torch.where(columns % 2 == 0, angles.sin(), angles.cos()).float()


def cosines_to_cz(channels: Sequence[str]) -> np.ndarray:
    """Give the cosine of each electrode's angle to Cz, seen from the centre of the head."""
    from mizoo.io.channels.names import positions

    scalp = positions(_TEN_TWENTY)
    # On a sphere, |p|² = 2 p·centre + constant, which is linear in the unknowns.
    design = np.column_stack([2 * scalp, np.ones(len(scalp))])
    centre = np.linalg.lstsq(design, np.square(scalp).sum(1))[0][:3]
    points = positions(["Cz", *channels]) - centre
    directions = points / np.linalg.norm(points, axis=1, keepdims=True)
    return directions[1:] @ directions[0]


class PositionCode(nn.Module):
    """Adds one of `POSITION_CODES` to tokens `(batch, n_tokens, width)`."""

    code: Tensor | None

    def __init__(
        self, kind: str, n_tokens: int, width: int, channels: Sequence[str] | None = None
    ) -> None:
        super().__init__()
        if kind == "learned":
            self.code = nn.Parameter(torch.randn(n_tokens, width))
        elif kind == "relative":
            self.register_buffer("code", sinusoids(torch.arange(n_tokens), width))
        elif kind == "channel-correlation":
            if channels is None:
                raise MizooError(
                    "The channel-correlation code needs electrode positions. "
                    "Pass the electrodes' names as `channels`."
                )
            self.register_buffer("code", sinusoids(torch.tensor(cosines_to_cz(channels)), width))
        else:
            self.code = None

    def forward(self, tokens: Tensor) -> Tensor:
        return tokens if self.code is None else tokens + self.code
