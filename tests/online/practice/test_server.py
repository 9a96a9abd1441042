import asyncio
import http.client
from urllib.parse import urlsplit

import pytest

from mizoo.online.practice import Practice
from tests.online.practice.driving import SteppedPerson, served

aiohttp = pytest.importorskip("aiohttp")


@pytest.fixture(scope="module")
def address(general, tmp_path_factory):
    with served(Practice(general, SteppedPerson(general), tmp_path_factory.mktemp("out"))) as found:
        yield urlsplit(found)


def get(address, path, **headers):
    connection = http.client.HTTPConnection(address.netloc, timeout=60)
    connection.request(
        "GET", path.format(token=address.query.removeprefix("token=")), None, headers
    )
    with connection.getresponse() as response:
        response.read()
    connection.close()
    return response


def test_the_printed_address_serves_a_page_that_may_load_nothing_from_outside(address):
    assert address.hostname == "127.0.0.1"
    page = get(address, f"/?{address.query}")
    assert page.status == 200 and "default-src 'none'" in page.headers["Content-Security-Policy"]
    assert get(address, "/{token}/main.js", Host=f"localhost:{address.port}").status == 200
    assert get(address, "/{token}/report.html").status == 404
    assert get(address, "/{token}/..%2Fserver.py").status == 404


@pytest.mark.parametrize(
    ("path", "headers"),
    [
        ("/", {}),
        ("/?token={token}x", {}),
        ("/?token=%C3%BC", {}),
        ("/wrong/main.js", {}),
        ("/wrong/socket", {}),
        ("/wrong/report.html", {}),
        ("/?token={token}", {"Host": "elsewhere.invalid"}),
        ("/{token}/socket", {"Origin": "http://elsewhere.invalid"}),
        ("/{token}/socket", {"Origin": "http://127.0.0.1"}),
        ("/{token}/socket", {"Origin": "null"}),
    ],
)
def test_a_wrong_token_host_or_origin_is_refused(address, path, headers):
    assert get(address, path, **headers).status == 403


def test_nonsense_is_ignored_and_a_newer_page_takes_over(address):
    url = f"http://{address.netloc}/{address.query.removeprefix('token=')}/socket"

    async def talk():
        async with aiohttp.ClientSession() as session:
            first = await session.ws_connect(url)
            for text in ("", "[", "[]", '{"go": "x"}', '{"drawn": 1e999, "clock": NaN}'):
                await first.send_str(text)
            await first.send_json({"ping": 7})
            while "pong" not in (message := await first.receive_json()):
                pass
            assert message["pong"]["sent"] == 7
            second = await session.ws_connect(url)
            async for _ in first:
                pass
            assert first.close_code == 4001
            assert (await second.receive_json())["setup"]["person"] == "simulated"

    asyncio.run(talk())
