"""`coneeps watch`: its server, and its page in Chromium beside a real run."""

import http.client
import json
import shutil
import signal
import threading

import psutil
import pytest
from playwright.sync_api import expect

import coneeps_dist as ce
from coneeps_dist.report.live import Live
from coneeps_dist.report.server import Server
from tests.problems import mixed, step
from tests.processes import wait_until

PATIENCE = 60_000  # ms
# Each trial waits until the file `allowed` lets it go. From the 40th on, all earlier are outdone.
MODEL = """
import time
from pathlib import Path
import coneeps_dist as ce

def simulate(d):
    number = ce.current_trial().id
    while number >= int(Path("allowed").read_text() or 0):
        time.sleep(0.02)
    if number % 10 == 5:
        raise ValueError("<img src=x onerror='window.ran = 1'>")
    gain = 2 * (number >= 40)
    return {"<b>a": d["<i>x"] - gain, "b": 1 - d["<i>x"] - gain}

problem = ce.Problem({"<i>x": (0, 1), "y": (0, 1)}, {"<b>a": "min", "b": "min"}, evaluate=simulate)
"""


@pytest.fixture
def served(tmp_path):
    """A folder with a short run, and a way to ask its server."""
    with ce.Study(ce.ConeEpsMOEA(mixed(), seed=1), folder := tmp_path / "run") as study:
        step(study, 3)

    def ask(path, method="GET", **headers):
        connection = http.client.HTTPConnection(*server.server_address)
        connection.request(
            method, path, headers={k.replace("_", "-"): v for k, v in headers.items()}
        )
        with connection.getresponse() as answer:
            return answer.status, answer.read(), answer.headers

    with Server(Live(folder), 0) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield folder, server, ask
        server.shutdown()


def test_it_serves_the_page_to_this_machine_s_names_and_nothing_else(served):
    folder, server, ask = served
    before = {path: path.stat().st_mtime_ns for path in folder.rglob("*")}
    for host in "127.0.0.1", "localhost:9999", "[::1]:80":
        assert ask("/news?x", Host=host)[0] == 200
    for host in "example.com", "localhost.example.com", "127.0.0.1@example.com", "":
        assert ask("/", Host=host)[0] == ask("/news", Host=host)[0] == 403
    for path in "/run.json", "/../run.json", "/log/000001.arrows", "/page.css", "/%2e%2e/":
        assert ask(path)[0] == 404
    assert {ask("/", method)[0] for method in ("POST", "PUT", "DELETE")} == {501}
    assert b"connect-src &#39;self&#39;" in ask("/")[1]
    assert before == {path: path.stat().st_mtime_ns for path in folder.rglob("*")}
    with pytest.raises(ce.InputError, match="Choose another with --port"):
        Server(server.live, server.server_address[1])


def test_it_sends_news_only_if_there_are_any_and_outlives_its_folder(served):
    folder, _, ask = served
    wait_until(lambda: ask("/news", If_None_Match=ask("/news")[2]["ETag"])[0] == 304)
    shutil.rmtree(folder)
    wait_until(lambda: "not a run folder" in json.loads(ask("/news")[1]).get("fault", ""))
    ce.optimize(ce.ConeEpsMOEA(mixed(), seed=2), 4, 0, folder, progress=False)
    wait_until(lambda: "<dd>4</dd>" in json.loads(ask("/news")[1]).get("main", ""))


def test_the_page_follows_a_run_that_is_killed_and_resumed(browser, processes, tmp_path):
    def allow(count):
        (tmp_path / "allowed").write_text(str(count))

    def wait_for(text, where="header"):
        expect(page.locator(where)).to_contain_text(text, timeout=PATIENCE)

    def view():
        ranges = page.evaluate("document.querySelector('#front')._fullLayout.xaxis.range")
        limits = page.locator(".axis.brushed .limit").all_text_contents()
        order = page.locator("th[aria-sort]").all_text_contents()
        return ranges, limits, order, page.text_content("#chosen h2"), page.input_value("#colour")

    command = "-m", "coneeps_dist", "run", processes.write("model.py", MODEL), "--budget", 50
    command += "--workers", 0, "--seed", 1, "--algorithm", "cone"
    allow(0)
    run = processes.start(*command)
    wait_until((tmp_path / "runs/model/front.arrow").exists)
    watch = processes.start("-m", "coneeps_dist", "watch", "runs/model", "--no-browser")
    address = watch.stdout.readline().strip()
    assert [c.laddr.ip for c in psutil.Process(watch.pid).net_connections()] == ["127.0.0.1"]

    page, faults = browser.new_page(viewport={"width": 1360, "height": 1600}), []
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("request", lambda r: r.url.startswith(address) or faults.append(r.url))
    page.goto(address)
    wait_for("No trial has finished yet.", "#empty")
    allow(20)
    wait_for("20 of 50")
    wait_for("running", "#state")
    wait_for("time left")
    wait_for("<i>x", "#slices")

    page.click("#table tbody tr >> nth=3")
    page.click("th >> text=y")
    page.select_option("#colour", "y")
    page.click(".failure summary")
    for target, start, stop in ("#front .nsewdrag", 0.2, 0.7), (".axis .grip >> nth=0", 0.3, 0.8):
        page.locator(target).scroll_into_view_if_needed()
        box = page.locator(target).bounding_box()
        for share, press in (start, page.mouse.down), (stop, page.mouse.up):
            page.mouse.move(
                box["x"] + share * box["width"], box["y"] + share * box["height"], steps=3
            )
            press()
    page.wait_for_function("!document.querySelector('#front')._fullLayout.xaxis.autorange")
    chosen = view()
    assert len(chosen[1]) == 2

    allow(30)
    wait_for("30 of 50")
    assert view() == chosen
    run.kill()
    wait_for("not running", "#state")
    allow(50)
    processes.run(*command)
    wait_for("finished", "#state")
    wait_for("It has left the front", "#chosen")
    wait_for("5 ×", ".failure[open] summary")
    assert view() == chosen
    page.click("#clear")
    listed = map(int, page.locator("#table td:first-child").all_text_contents())
    assert sorted(listed) == sorted(ce.load(tmp_path / "runs/model").front.ids)
    assert page.evaluate("window.ran") is None
    assert (
        page.locator("main img").count() == page.locator("main :is(b, i):text-is('a')").count() == 0
    )

    watch.send_signal(signal.SIGINT)
    assert "Traceback" not in watch.communicate()[1]
    wait_for("no connection", "#fault")
    page.close()
    assert not faults
