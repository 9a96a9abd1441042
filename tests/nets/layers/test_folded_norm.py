"""Two real processes with synchronised statistics equal one process with the whole batch."""

import os
import subprocess
import sys
from datetime import timedelta

import torch
from torch import distributed as dist
from torch import nn
from torch.nn import functional as F
from torch.testing import assert_close

SHARES = [slice(0, 3), slice(3, 8)]  # unequal, so that averaging the ranks' means would be wrong


def one_pass(net, x, y):
    x = x.clone().requires_grad_()
    logits = net(x)
    F.cross_entropy(logits, y, reduction="sum").backward()
    return logits.detach(), x.grad


def stock_front_end():
    return nn.Sequential(
        nn.Unflatten(1, (1, 4)),
        *(nn.Conv2d(1, 2, (1, 9), padding="same", bias=False), nn.BatchNorm2d(2)),
        *(nn.Conv2d(2, 4, (4, 1), groups=2), nn.BatchNorm2d(4)),
        *(nn.ELU(), nn.Flatten(), nn.Linear(480, 2)),
    )


def run_rank(rank, folder):
    job = torch.load(f"{folder}/job.pt", weights_only=False)  # written by the test below
    dist.init_process_group(
        "gloo", f"file://{folder}/store", timedelta(seconds=300), world_size=2, rank=rank
    )
    results = []
    for net in job["nets"]:
        logits, x_grad = one_pass(net, job["x"][SHARES[rank]], job["y"][SHARES[rank]])
        for weight in net.parameters():
            dist.all_reduce(weight.grad)
        grads = {key: weight.grad for key, weight in net.named_parameters()}
        results.append((logits, x_grad, grads, net.state_dict()))
    torch.save(results, f"{folder}/{rank}.pt")
    dist.destroy_process_group()


def test_lightnings_sync_batchnorm_gives_braindecodes_whole_batch_result(tmp_path):
    from lightning.pytorch.plugins import TorchSyncBatchNorm

    from mizoo import nets
    from mizoo.nets.braindecode.conversion import tensor_names, to_braindecode

    torch.manual_seed(0)
    shape = {"n_chans": 4, "n_outputs": 2, "n_times": 120, "sfreq": 100, "dropout": 0}
    ours = [nets.create(name, **shape).double() for name in ("eegnet", "shallow")]
    references = [*map(to_braindecode, ours), stock_front_end().double()]
    names_by_net = [*map(tensor_names, ours), {key: key for key in references[-1].state_dict()}]
    ours.append(nets.accelerate(references[-1]))
    x = (torch.randn(8, 4, 120, dtype=torch.float64) + 1) * torch.arange(1, 9)[:, None, None]
    y = torch.arange(8) % 2
    converted = [TorchSyncBatchNorm().apply(net) for net in ours]
    torch.save({"nets": converted, "x": x, "y": y}, tmp_path / "job.pt")

    loopback = {"GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo"}
    command = [sys.executable, "-P", __file__]
    ranks = [subprocess.Popen([*command, r, tmp_path], env=os.environ | loopback) for r in "01"]
    try:
        assert [rank.wait(400) for rank in ranks] == [0, 0]
    finally:
        for rank in ranks:
            rank.kill()

    results = [torch.load(tmp_path / f"{rank}.pt") for rank in range(2)]
    for net, reference, names, *by_rank in zip(
        ours, references, names_by_net, *results, strict=True
    ):
        expected_logits, expected_x_grad = one_pass(reference, x, y)
        expected = reference.state_dict(keep_vars=True)
        for share, (logits, x_grad, grads, state) in zip(SHARES, by_rank, strict=True):
            assert_close(logits, expected_logits[share])
            assert_close(x_grad, expected_x_grad[share])
            for key, grad in grads.items():
                assert_close(grad.flatten(), expected[names[key]].grad.flatten())
            for key, tensor in state.items():
                assert_close(tensor.flatten(), expected[names[key]].flatten())
        reverted = TorchSyncBatchNorm().revert(net)
        reverted.load_state_dict(by_rank[0][-1])
        assert_close(reverted.eval()(x), reference.eval()(x))


if __name__ == "__main__":
    run_rank(int(sys.argv[1]), sys.argv[2])
