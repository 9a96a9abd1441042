"""Distributed training with real CPU processes, which talk over loopback only."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
import torch

import mizoo
from mizoo.common.configs import load_config
from tests.distributed import scenarios
from tests.distributed.scenarios import NODES

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's loopback and signals")

PATIENCE = 500  # seconds; only a hang takes this long


@contextlib.contextmanager
def started(command, folder, **variables):
    """Run a job. Its output closes only once every process of it has ended."""
    environment = os.environ | variables
    environment |= {"MASTER_ADDR": "127.0.0.1", "GLOO_SOCKET_IFNAME": "lo"}
    environment |= {"PYTHONPATH": str(Path(__file__).parents[2])}
    with subprocess.Popen(
        list(map(str, command)),
        cwd=folder,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as job:
        try:
            yield job
        except BaseException:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(job.pid, signal.SIGTERM)
            raise


def installed_command(arguments, folder, devices=2):
    command = [
        Path(sysconfig.get_path("scripts")) / "mizoo",
        *arguments,
        f"--trainer.devices={devices}",
    ]
    with started(command, folder) as job:
        output = job.communicate(timeout=PATIENCE)[0]
    return job.returncode, output


def sabotage(**settings):
    callback = {"class_path": "tests.distributed.probes.Sabotage", "init_args": settings}
    return "--trainer.callbacks+", json.dumps(callback)


@pytest.fixture(scope="module")
def nodes(recordings, tmp_path_factory):
    """The folder of `scenarios.run_all`, run as three torchrun nodes that share an empty cache."""
    folder = tmp_path_factory.mktemp("nodes")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    torchrun = [
        sys.executable,
        "-m",
        "torch.distributed.run",
        f"--nnodes={NODES}",
        "--nproc-per-node=1",
    ]
    torchrun += ["--master-addr=127.0.0.1", "--local-addr=127.0.0.1", f"--master-port={port}"]
    script = ["-m", scenarios.__name__, recordings, folder]
    with contextlib.ExitStack() as stack:
        jobs = [
            stack.enter_context(
                started(
                    [*torchrun, f"--node-rank={rank}", *script],
                    folder,
                    MIZOO_CACHE=str(folder / "cache"),
                )
            )
            for rank in range(NODES)
        ]
        for node in jobs:
            output = node.communicate(timeout=PATIENCE)[0]
            assert node.returncode == 0, output
    return folder


@pytest.fixture(scope="module")
def ranks(nodes):
    return [torch.load(nodes / f"rank{rank}.pt", weights_only=True) for rank in range(NODES)]


@pytest.mark.parametrize("objective", scenarios.OBJECTIVES)
def test_three_processes_give_the_gradients_of_one(ranks, recordings, objective):
    alone = scenarios.gradients(objective, recordings, nodes=1)
    for rank in ranks:
        torch.testing.assert_close(rank["gradients"][objective], alone, rtol=1e-3, atol=1e-5)
    if objective != "supervised":
        first = "net.blocks.0.0.weight"
        plain = ranks[0]["gradients"]["supervised"][first]
        assert (alone[first] - plain).norm() > plain.norm()


@pytest.mark.parametrize("net", scenarios.CLOSED_FORM)
def test_closed_form_fits_and_scores_agree_on_odd_trial_counts(ranks, recordings, net):
    alone = scenarios.closed_form(net, recordings, nodes=1)
    assert {"val_loss", "test_loss", "test_accuracy"} <= set(alone["scores"])
    for rank in ranks:
        shared = rank["closed form"][net]
        torch.testing.assert_close(shared["state"], alone["state"], rtol=0, atol=0)
        assert shared["scores"] == pytest.approx(alone["scores"], abs=1e-5, nan_ok=True)


def test_the_cache_is_built_once_and_the_decoder_written_once(ranks, recordings):
    assert sum(rank["cache writes"] for rank in ranks) == len(list(recordings.glob("*.fif")))
    assert [rank["decoder writes"] for rank in ranks] == [1, 0, 0]


@pytest.mark.parametrize("name", [*scenarios.config_of_each_method(), "bf16", "seeds", "adapted"])
def test_every_method_trains_into_a_decoder(nodes, recordings, name):
    table = mizoo.load(nodes / name).predict(next(recordings.glob("*.fif")))
    assert table.filter(like="p_").sum(axis=1).tolist() == pytest.approx([1] * len(table), abs=1e-3)


def test_the_online_elm_equals_its_one_process_run(nodes, recordings, run_cli):
    (config,) = (
        name
        for name in scenarios.config_of_each_method()
        if load_config(name)["model"]["class_path"].endswith("OnlineELM")
    )
    assert run_cli(*scenarios.brief_run(config, recordings, "alone"))[0] == 0
    alone, shared = (mizoo.load(folder).net.state_dict() for folder in ("alone", nodes / config))
    torch.testing.assert_close(shared, alone)


def test_a_users_module_trains_and_compiles_once(ranks, nodes):
    plain, compiled, _ = (mizoo.load(nodes / n, True) for n in ("plain", "compiled", "own"))
    torch.testing.assert_close(compiled.net.state_dict(), plain.net.state_dict(), atol=1e-4, rtol=0)
    for rank in ranks:
        assert (
            not rank["compiled"]["graph_break"] and rank["compiled"]["stats"]["unique_graphs"] == 1
        )


def test_ranks_draw_different_noise(ranks):
    assert len({tuple(rank["noise"]) for rank in ranks}) == NODES


def test_stopping_one_rank_stops_all_with_a_checkpoint(ranks, nodes):
    assert [rank["stopped"] for rank in ranks] == [143] * NODES
    (checkpoint,) = (nodes / "stopped-logs").rglob("stopped.ckpt")
    assert torch.load(checkpoint, weights_only=True)["global_step"] > 0
    assert not (nodes / "stopped").exists()


def test_a_killed_run_resumes_to_the_unbroken_result(nodes, recordings, tmp_path):
    every_epoch = "--trainer.callbacks+=ModelCheckpoint"  # so that it holds a voter's snapshot
    arguments = scenarios.voting_run(recordings, tmp_path / "out", every_epoch)
    kill = sabotage(rank=0, epoch=2, send="SIGKILL")
    code, output = installed_command([*arguments, *kill], tmp_path, NODES)
    assert code == -signal.SIGKILL, output
    assert not (tmp_path / "out").exists()

    (checkpoint,) = tmp_path.rglob("epoch=1-*.ckpt")
    code, output = installed_command([*arguments, "--ckpt_path", checkpoint], tmp_path, NODES)
    assert code == 0, output
    resumed, unbroken = mizoo.load(tmp_path / "out"), mizoo.load(nodes / "unbroken")
    assert resumed.net_args["members"] == 2
    torch.testing.assert_close(resumed.net.state_dict(), unbroken.net.state_dict())


def test_a_failing_rank_ends_the_job(recordings, tmp_path):
    failure = (*sabotage(rank=1, epoch=0), "--trainer.sync_batchnorm", "true")
    arguments = scenarios.voting_run(recordings, tmp_path / "out", *failure)
    code, output = installed_command(arguments, tmp_path)
    assert code != 0 and "sabotaged" in output
    assert not (tmp_path / "out").exists()


@pytest.mark.gpu
@pytest.mark.skipif(torch.cuda.device_count() < 2, reason="needs two GPUs")
@pytest.mark.parametrize("config", scenarios.config_of_each_method())
def test_the_multi_gpu_config_keeps_two_gpus_in_step(config, recordings, tmp_path):
    more = (
        "--config",
        "multi-gpu",
        "--trainer.callbacks+",
        "tests.distributed.probes.SameOnEveryRank",
    )
    code, output = installed_command(
        scenarios.brief_run(config, recordings, tmp_path / "out", *more), tmp_path
    )
    assert code == 0, output
    assert len(mizoo.load(tmp_path / "out").predict(next(recordings.glob("*.fif")))) == 24
