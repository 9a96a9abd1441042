"""Fixtures that drive a real browser. A test module imports both: `browser` and `page`."""

import os
import shutil
from pathlib import Path
from urllib.parse import urlsplit

import pytest

_STAY_LOCAL = [
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
]


def lacking(what):
    """Skip a test for want of something; where everything is required, as in CI, fail it."""
    (pytest.fail if os.environ.get("MIZOO_REQUIRE_TEST_DATA") else pytest.skip)(f"needs {what}")


def npm_package(name):
    """Find the folder of a package of `package.json`, as Node would."""
    folders = (parent / "node_modules" / name for parent in Path(__file__).resolve().parents)
    return next(filter(Path.is_dir, folders), None) or lacking(f"{name}: run `npm install`")


def _chromium(playwright):
    found = shutil.which("chromium") or shutil.which("chromium-browser")
    if not found and not Path(playwright.chromium.executable_path).exists():
        lacking("Chromium: run `playwright install chromium`")
    return playwright.chromium.launch(executable_path=found, args=_STAY_LOCAL)


def _firefox(playwright):
    """The system's own, driven by WebDriver BiDi. It can look no name up."""
    found = shutil.which("firefox-esr") or shutil.which("firefox") or lacking("Firefox")
    local = {"network.dns.disabled": True, "network.proxy.type": 0}
    return playwright.firefox.launch(
        channel="moz-firefox", executable_path=found, firefox_user_prefs=local
    )


in_both_engines = pytest.mark.parametrize("browser", ["chromium", "firefox"], indirect=True)


@pytest.fixture(scope="module")
def browser(request):
    """Per module, since Playwright holds the thread's event loop while it runs."""
    from playwright.sync_api import sync_playwright

    launch = _firefox if getattr(request, "param", None) == "firefox" else _chromium
    with sync_playwright() as playwright, launch(playwright) as launched:
        yield launched


@pytest.fixture
def page(browser):
    """A tab that fails its test on a script error, a console error, or a request for outside."""
    context = browser.new_context(viewport={"width": 1200, "height": 900})
    tab = context.new_page()
    tab.problems = problems = []  # a test that expects some may clear them

    def note_request(request):
        if urlsplit(request.url).hostname not in (None, "127.0.0.1", "localhost"):
            problems.append(f"requested {request.url}")

    tab.on("pageerror", lambda error: problems.append(str(error)))
    tab.on("console", lambda line: problems.append(line.text) if line.type == "error" else None)
    tab.on("request", note_request)
    yield tab
    context.close()
    assert not problems


def accessibility_faults(tab):
    """Run axe on what the tab shows now. It goes in as a script that no page's policy can bar."""
    if not tab.evaluate("'axe' in window"):
        tab.evaluate((npm_package("axe-core") / "axe.min.js").read_text(encoding="utf-8") + ";0")
    found = tab.evaluate("axe.run({preload: false}).then((result) => result.violations)")
    return {fault["id"]: [node["target"] for node in fault["nodes"]] for fault in found}
