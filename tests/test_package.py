"""The built package, installed outside the checkout and run as a user would run it."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from packaging.requirements import Requirement

from mizoo.cli.main import COMMANDS
from tests import loopback
from tests.support import simulate_raw

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EVENTS = "T1=left_hand,T2=right_hand"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Build the sdist, the wheel from that, and install the wheel alone into a folder."""
    folder = tmp_path_factory.mktemp("package")
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--target"]
    subprocess.run(
        [*install, folder / "site", *folder.glob("*.whl")], check=True, capture_output=True
    )
    return folder / "site"


@pytest.fixture
def installed(site, tmp_path):
    def run(*command):
        environment = os.environ | {"PYTHONPATH": str(site)}
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done

    return run


def test_the_wheel_holds_configs_and_decoders_within_budget(site, installed):
    where = installed(sys.executable, "-c", "import mizoo; print(mizoo.__file__)").stdout
    assert Path(where.strip()).is_relative_to(site)
    assert (site / "mizoo" / "py.typed").exists()
    rows = json.loads(installed(site / "bin" / "mizoo", "list", "--json").stdout)
    assert {"left-right", "imagery-rest"} <= {row["name"] for row in rows}
    assert all({"method", "classes", "channels", "sfreq"} <= set(row) for row in rows)
    assert sum(path.stat().st_size for path in site.glob("**/model_cards/*/*")) < 25e6


def test_the_main_job_on_real_files(site, installed, real_data, tmp_path):
    for path in real_data.glob("mne_data/**/S001R*.edf"):
        shutil.copy(path, tmp_path)
    mizoo = site / "bin" / "mizoo"
    epochs = installed(mizoo, "decode", "left-right", *real_data.glob("**/sub-01_ses-4-epo.fif"))
    assert len(epochs.stdout.splitlines()) == 121
    tuning = installed(
        *(mizoo, "fit", "--config", "finetune", "--model.pretrained", "left-right"),
        *("--data.recordings", "S001R0[48].edf", "--data.events", EVENTS, "--out", "mine"),
    )
    assert [
        line.split()[0] for line in tuning.stderr.splitlines() if not line.startswith("Using")
    ] == ["Training", "Saved"]
    installed(mizoo, "decode", "mine", "S001R12.edf", "--events", EVENTS, "--out", "p.csv")
    assert len(pd.read_csv(tmp_path / "p.csv")) == 15

    rebuild = (
        "import sys, mizoo; method = mizoo.methods.Supervised.load_from_checkpoint(sys.argv[1]);"
        "print(method.to_decoder().predict('S001R12.edf', sys.argv[2]).p_left_hand.tolist())"
    )
    alone = installed(sys.executable, "-c", rebuild, next(tmp_path.rglob("*.ckpt")), EVENTS)
    decoded = pd.read_csv(tmp_path / "p.csv").p_left_hand.tolist()
    assert json.loads(alone.stdout) == pytest.approx(decoded, abs=1e-6)


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import mizoo", "numpy torch mne lightning braindecode moabb"),
        ("main(['--help']); main(['list'])", "numpy torch mne"),
        (
            "assert main(['decode', 'left-right', 'a_raw.fif']) == 0",
            "lightning braindecode moabb sklearn",
        ),
    ],
)
def test_heavy_libraries_load_only_when_needed(installed, tmp_path, code, absent):
    simulate_raw(4).save(tmp_path / "a_raw.fif", verbose="error")
    script = f"import sys; from mizoo.cli.main import main; {code}; print(*sys.modules)"
    assert not set(absent.split()) & set(installed(sys.executable, "-c", script).stdout.split())


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_with_an_example(run_cli, command):
    code, out, _ = run_cli(command, "--help")
    assert code == 0
    assert f"mizoo {command} " in " ".join(out[out.lower().index("example") :].split())


def test_the_demo(run_cli, tmp_path):
    code, out, err = run_cli("demo")
    assert code == 0 and "not a real recording" in err
    accuracies = [
        float(line.split()[1])
        for line in out.splitlines()
        if line.startswith(("pre", "cal", "fine"))
    ]
    assert len(accuracies) == 3 and min(accuracies) > 0.65
    assert (tmp_path / "mizoo-demo" / "demo.png").read_bytes().startswith(b"\x89PNG")
    assert "Choose another --out" in run_cli("demo", "--out", tmp_path)[2]


def test_the_demo_on_a_real_subject_admits_to_having_seen_them(run_cli, real_data):
    code, out, err = run_cli("demo", "--subject", "2")
    assert code == 0 and "15 unseen trials" in out and "trained on subject 2" in err


@pytest.mark.parametrize(
    "event",
    [
        ("socket.connect", None, ("example.invalid", 443)),
        ("socket.sendto", None, ("192.0.2.1", 9)),
        ("socket.getaddrinfo", "example.invalid", 443, 0, 0, 0),
    ],
)
def test_no_test_gets_past_loopback(event):
    with pytest.raises(ConnectionRefusedError):
        sys.audit(*event)  # what a socket announces before it acts, so nothing is sent
    assert loopback.REFUSED.pop() in ("example.invalid", "192.0.2.1")
    for address in (("127.0.0.1", 9), ("::1", 9, 0, 0), ("localhost", 9), "a-unix-socket"):
        sys.audit("socket.connect", None, address)


def test_the_install_for_decoding_decodes_and_says_what_training_needs(installed, tmp_path):
    listed = (ROOT / "requirements-decode.txt").read_text().splitlines()[1:]
    assert set(listed) < set(PROJECT["dependencies"])
    left_out = [Requirement(line).name for line in set(PROJECT["dependencies"]) - set(listed)]
    simulate_raw(12).save(tmp_path / "a_raw.fif", verbose="error")
    script = f"""
import sys
from mizoo.cli.main import main
class Absent:
    def find_spec(name, *_):
        if name in {left_out}:
            raise ModuleNotFoundError(name, name=name)
sys.meta_path.insert(0, Absent)
assert main("decode left-right a_raw.fif --calibrate a_raw.fif --report r.html".split()) == 0
assert main("fit --config eegnet".split()) == main("decode ctnet.left-right a_raw.fif".split()) == 1
"""
    errors = installed(sys.executable, "-c", script).stderr.splitlines()[-2:]
    assert all("Run `pip install .`" in line for line in errors), errors


def test_a_torchvision_for_another_torch_is_explained(run_cli, tmp_path, monkeypatch):
    (tmp_path / "torchvision").mkdir()
    (tmp_path / "torchvision" / "__init__.py").write_text("raise RuntimeError('no operator nms')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "torchvision", raising=False)
    monkeypatch.setattr("mizoo.cli.commands.list.run", lambda _: __import__("torchvision"))
    code, _, err = run_cli("list")
    assert code == 1 and "(no operator nms), probably because it was built for another" in err


@pytest.mark.parametrize(
    ("name", "version"),
    [("torch", "2.9.1"), ("lightning", "2.6.0"), ("numpy", "2.0.2"), ("mne", "1.11.0")],
)
def test_the_releases_of_december_2025_are_allowed(name, version):
    (ours,) = (r for r in map(Requirement, PROJECT["dependencies"]) if r.name == name)
    assert version in ours.specifier


def test_only_its_own_extra_can_overwrite_an_installed_xgboost():
    extras = PROJECT["optional-dependencies"]
    (everything,) = map(Requirement, extras["all"])
    assert everything.extras == extras.keys() - {"all", "dev", "test", "xgboost"}
    assert "xgboost" not in str([PROJECT["dependencies"], *map(extras.get, everything.extras)])
