import shutil

import pytest
from playwright.sync_api import sync_playwright

import coneeps_dist as ce
from coneeps_dist.report import write_report
from tests.problems import beam, mixed


def fragile_beam(design):
    if design["thickness"] > 4.5:
        raise ValueError(f"no mesh at {design['thickness']} mm")
    if design["ribs"] == 2:
        raise ce.SimulationError("solver exited with code 3\nEnd of stderr: too few ribs")
    return beam(design)


@pytest.fixture(scope="session")
def beam_run(tmp_path_factory):
    """Two objectives, every kind of variable, infeasible designs and two kinds of failure."""
    algorithm = ce.ConeEpsMOEA(mixed(fragile_beam), front_size=30, seed=1)
    return ce.optimize(algorithm, 400, 0, tmp_path_factory.mktemp("beam"), progress=False)


@pytest.fixture(scope="module")
def browser():
    if (chromium := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        pytest.skip("needs Chromium on PATH, as Debian's package chromium provides")
    with sync_playwright() as playwright:
        no_look_ups = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"  # it calls home
        yield playwright.chromium.launch(executable_path=chromium, args=[no_look_ups])


@pytest.fixture
def open_report(browser, tmp_path):
    """Opens a run's page. The test fails if that logs an error or asks for anything but itself."""
    context = browser.new_context(viewport={"width": 1360, "height": 1500}, offline=True)
    context.set_default_timeout(120_000)
    faults = []

    def open_(run, before=""):
        address = write_report(run, tmp_path / "report.html").as_uri()
        page = context.new_page()
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("request", lambda request: request.url != address and faults.append(request.url))
        page.add_init_script(before or ";")
        page.goto(address)
        assert not faults
        page.wait_for_selector("body[data-ready]")
        return page

    yield open_
    context.close()
    assert not faults
