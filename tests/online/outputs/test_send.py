"""Each kind of URL, read by an independent client on loopback."""

import json
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from pythonosc.osc_message import OscMessage
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from mizoo.common.errors import MizooError
from mizoo.online.decision import CommandEvent, Decision
from mizoo.online.outputs.send import open_sender

pytestmark = pytest.mark.timeout(120)
COMMAND = CommandEvent(1234567.125, "left_hand")
LINE = {"format": 1, "time": 1234567.125, "command": "left_hand"}


@pytest.fixture
def listener():
    with socket.socket(type=socket.SOCK_DGRAM) as link:
        link.bind(("127.0.0.1", 0))
        link.settimeout(30)
        yield link


@pytest.fixture
def ws_url():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"ws://127.0.0.1:{probe.getsockname()[1]}"


def url(scheme, link):
    return f"{scheme}://127.0.0.1:{link.getsockname()[1]}"


@pytest.mark.parametrize("name", ["left_hand", "feet", "a", "größe ✋"])
def test_osc_carries_a_command(listener, name):
    with open_sender(url("osc", listener)) as send:
        send(CommandEvent(COMMAND.time, name))
    message = OscMessage(listener.recv(999))
    assert (message.address, message.params) == ("/mizoo/command", [name, COMMAND.time])


def test_osc_carries_decisions(listener):
    with open_sender(url("osc", listener)) as send:
        send(Decision(0, 4.5, None, "b", {"a": 0.25, "b": 0.75}, (), True))
        send(Decision(1, 5.5, None, None, None, ("gap", "nan:C3"), False))
    first, second = (OscMessage(listener.recv(999)) for _ in range(2))
    assert (first.address, first.params) == ("/mizoo/decision", ["b", 4.5, "", 0.25, 0.75])
    assert second.params == ["", 5.5, "gap nan:C3"]


def test_udp_carries_the_line_and_outlives_its_listener(listener):
    with open_sender(url("udp", listener)) as send:
        send(COMMAND)
        assert json.loads(listener.recv(999)) == LINE
        listener.close()
        for _ in range(100):
            send(COMMAND)


def test_the_example_listener_follows_commands():
    example = Path(__file__).parents[3] / "examples/listener.py"
    with subprocess.Popen([sys.executable, example, "0"], stdout=subprocess.PIPE, text=True) as run:
        try:
            with open_sender(f"udp://localhost:{run.stdout.readline().split()[-1]}") as send:
                send(COMMAND)
            assert "left_hand, so now at -1" in run.stdout.readline()
        finally:
            run.kill()


def test_a_websocket_reaches_every_client_and_the_last_message_is_not_lost(ws_url):
    with open_sender(ws_url) as send:
        send(COMMAND)  # to nobody
        with connect(ws_url, proxy=None):
            pass
        clients = [connect(ws_url, proxy=None).__enter__() for _ in range(2)]
        send(COMMAND)
    for client in clients:
        assert [json.loads(text) for text in client] == [LINE]


def test_a_client_that_never_reads_holds_up_neither_the_stream_nor_another_client(ws_url):
    large = CommandEvent(0.0, "x" * 100_000)  # 400 of them overfill the sockets' buffers
    deaf = {"proxy": None, "max_queue": 1, "close_timeout": 0}
    with (
        open_sender(ws_url) as send,
        connect(ws_url, proxy=None) as reader,
        connect(ws_url, **deaf),
    ):
        for _ in range(400):
            send(large)
            reader.recv(30)
        send(COMMAND)
        assert json.loads(reader.recv(30)) == LINE


def test_only_local_pages_and_named_origins_may_connect(ws_url, caplog):
    with open_sender(f"{ws_url}?origin=https://game.example/"):
        for origin in ("http://localhost:8000", "http://127.0.0.1", "https://game.example"):
            with connect(ws_url, origin=origin, proxy=None):
                pass
        for origin in ("https://other.example", "http://localhost.example", "null", "http://["):
            with (
                pytest.raises(InvalidStatus, match="403"),
                connect(ws_url, origin=origin, proxy=None),
            ):
                pass
    assert caplog.text.count("Refused a page") == 1


def test_a_port_that_is_taken_is_explained(ws_url):
    with open_sender(ws_url), pytest.raises(MizooError, match="another host or port"):
        open_sender(ws_url).__enter__()


@pytest.mark.parametrize(
    "bad",
    [
        *("127.0.0.1:9000", "tcp://127.0.0.1:9000", "osc://127.0.0.1", "osc://:9000", "ws://["),
        *("udp://127.0.0.1:0", "udp://127.0.0.1:99999", "osc://127.0.0.1:9000/address"),
        "ws://127.0.0.1:0?origins=x",
    ],
)
def test_a_bad_url_is_explained(bad):
    with pytest.raises(MizooError, match="--send"):
        open_sender(bad).__enter__()
