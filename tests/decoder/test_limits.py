import subprocess
import sys

import pytest
import torch

from mizoo.decoder import limits


def test_a_folder_opens_without_the_imports_that_a_zoo_name_avoids():
    script = """
import sys, mizoo.zoo.catalog as catalog, mizoo
for name, folder in catalog.folders().items():
    if "ctnet" not in name:
        mizoo.load(folder)
        assert not {"torch._dynamo", "sympy"} & {*sys.modules}, name
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    "operation",
    [
        lambda: torch.zeros(20_000, 20_000),
        lambda: torch.eye(20_000),
        lambda: torch.arange(0, 1, 1e-9),
        lambda: torch.ones(20_000, 1) * torch.ones(20_000),
        lambda: torch.ones(20_000, 1) @ torch.ones(1, 20_000),
        lambda: torch.ones(20_000).repeat(20_000),
        lambda: torch.ones(1).expand(20_000, 20_000).contiguous(),
        lambda: [torch.empty(1 << 20) for _ in range(1000)],
    ],
)
def test_nothing_large_is_made_before_it_is_sized(operation):
    with pytest.raises(limits._MayBeLarge), limits._OnlySmall():
        operation()
