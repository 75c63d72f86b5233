import http.server
import json
import os
import socket
import threading
from pathlib import Path

import pytest
import ray
from ray._private import node, services

import coneeps_dist as ce
from coneeps_dist.cluster import joining, patches, private
from coneeps_dist.cluster.joining import check_reachable
from coneeps_dist.cluster.startup import connected

# Every Python process of the run loads this. It notes and refuses whatever would leave the
# machine, before the operating system hears of it.
GUARD = """
    import gc, os, sys

    gc.set_threshold(200_000)  # as in tests/startup

    def guard(event, arguments):
        if event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
            host = arguments[1][0]
        elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
            host = arguments[0]
        else:
            return
        if host not in (None, "", "127.0.0.1", "::1", "localhost"):
            with open(os.path.join(os.path.dirname(__file__), "outside"), "a") as record:
                print(host, file=record)
            raise PermissionError(host)

    sys.addaudithook(guard)
"""
SCRIPT = """
    import contextlib, json, signal, sys, time
    import psutil, ray
    from ray._private.accelerators import TPUAcceleratorManager
    import coneeps_dist as ce
    from beside import second

    # As on any machine with a device in /dev/vfio.
    TPUAcceleratorManager.get_current_node_num_accelerators = staticmethod(lambda: 4)

    with contextlib.suppress(PermissionError):
        sys.audit("socket.connect", None, ("the-guard-works", 80))

    def simulate(x):
        time.sleep(0.05)
        family = [driver, *driver.children(recursive=True)]
        sockets = [c for c in psutil.net_connections() if c.pid in {p.pid for p in family}]
        hosts = {address.ip for c in sockets for address in (c.laddr, c.raddr) if address}
        programs = " ".join(w for p in family for w in p.as_dict(["cmdline"])["cmdline"] or [])
        return {"f1": x[0], "f2": second(x), "hosts": [*hosts], "head": "dashboard.py" in programs}

    class Driver:
        pid = psutil.Process().pid
        def children(self, recursive):
            return psutil.Process(self.pid).children(recursive)
        def as_dict(self, names):
            return psutil.Process(self.pid).as_dict(names)

    driver = Driver()
    signal.signal(signal.SIGTERM, handler := lambda *_: None)
    problem = ce.Problem.from_arrays([0], [1], 2, lambda x: simulate(x))
    rows = ce.optimize(ce.ConeEpsMOEA(problem), 6, psutil.cpu_count() // 8 + 3).evaluations
    assert not ray.is_initialized()
    assert signal.getsignal(signal.SIGTERM) is handler
    print(json.dumps(rows.select(["error", "hosts", "head"]).to_pylist()))
"""


def test_a_private_ray_stays_on_loopback_asks_nobody_and_is_stopped(processes, tmp_path):
    (tmp_path / "guard").mkdir()
    processes.write("guard/sitecustomize.py", GUARD)
    processes.write("beside.py", "def second(x): return 1 - x[0]")
    plain = {name: value for name, value in processes.env.items() if not name.startswith("RAY_")}
    path = os.pathsep.join([str(tmp_path / "guard"), str(Path(ce.__file__).parent.parent)])
    processes.env = plain | {"PYTHONPATH": path, "HOME": str(tmp_path)}
    rows = json.loads(processes.run(processes.write("main.py", SCRIPT)).stdout)
    assert [row["error"] for row in rows] == [None] * 6
    hosts = {host.removeprefix("::ffff:") for row in rows for host in row["hosts"]}
    assert hosts - {"::1"} == {"127.0.0.1"}
    assert not any(row["head"] for row in rows)  # the process that would ask
    assert (tmp_path / "guard" / "outside").read_text() == "the-guard-works\n"
    assert not processes.alive()


def test_a_batch_node(processes, tmp_path):
    """With a long TMPDIR, a home that cannot be written, part of a CPU and little memory."""
    source = """
        import json, os, ray
        import coneeps_dist as ce

        def simulate(x):
            session = ray._private.worker.global_worker.node.get_session_dir_path()
            token = os.environ.get("RAY_AUTH_MODE") == "token" and os.environ["RAY_AUTH_TOKEN"]
            seen = {"session": session, "token": token, **ray.cluster_resources()}
            seen["mine"] = ray.get_runtime_context().get_assigned_resources()["CPU"]
            return {"f1": x[0], "f2": -x[0], "seen": json.dumps(seen)}

        problem = ce.Problem.from_arrays([0], [1], 2, simulate)
        result = ce.optimize(ce.ConeEpsMOEA(problem), 2, 1, cpus=1.5, progress=False)
        print(result.evaluations["seen"][0])
    """
    (deep := tmp_path / ("scratch of a job " * 6)).mkdir()
    processes.env = {k: v for k, v in processes.env.items() if not k.startswith("RAY_AUTH")}
    processes.env |= {"TMPDIR": str(deep), "HOME": "/dev/null/home", "SLURM_MEM_PER_NODE": "2000"}
    done = processes.run(processes.write("main.py", source))
    seen = json.loads(done.stdout)
    assert done.stderr == ""
    assert seen["mine"] == 1.5
    assert seen["memory"] + seen["object_store_memory"] == 2000 * 2**20
    assert bool(seen["token"]) == (tuple(map(int, ray.__version__.split(".")[:2])) >= (2, 52))
    assert not Path(seen["session"]).parent.exists()


@pytest.mark.parametrize("tmpdir", ["/dev/null/tmp", "/tmp/" + "é" * 20])
def test_a_folder_that_cannot_hold_sockets_is_passed_over(monkeypatch, tmpdir):
    monkeypatch.setenv("RAY_AUTH_MODE", "disabled")
    monkeypatch.setenv("RAY_TMPDIR", tmpdir)
    with private.settings(1) as options:
        assert Path(options["_temp_dir"]).name.startswith("coneeps-")
    monkeypatch.setattr(private, "_SHORT_FOLDERS", ["/dev/null"])
    with pytest.raises(ce.ClusterError, match="Set RAY_TMPDIR"), private.settings(1):
        pass


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda m: m.delattr(node.Node, "start_api_server"), "changed inside.*start_api_server"),
        (lambda m: m.setattr(services, "get_node_ip_address", lambda: "10.0.0.1"), "on 10.0.0.1"),
        (lambda m: None, "a process, telemetry, that"),
    ],
)
def test_a_release_that_the_patch_does_not_fit_is_refused(monkeypatch, change, reason):
    change(monkeypatch)
    before = dict(os.environ), services.start_ray_process
    with pytest.raises(ce.ClusterError, match=f"not started.*{reason}"), patches.kept_private():
        services.start_ray_process(["true"], "telemetry", fate_share=False)
    assert (dict(os.environ), services.start_ray_process) == before


def test_a_token_that_ray_would_ignore_is_an_error(monkeypatch):
    monkeypatch.setattr(ray, "is_initialized", lambda: False)
    monkeypatch.setattr(joining, "has_tokens", lambda: False)
    monkeypatch.setenv("RAY_AUTH_MODE", "token")
    with pytest.raises(ce.ClusterError, match="has none"), connected("not an address"):
        pass


def test_two_studies_share_a_private_ray_and_a_script_may_use_multiprocessing(processes):
    source = """
        import multiprocessing
        import ray
        import coneeps_dist as ce

        def square(value):
            return value**2

        def simulate(x):
            with multiprocessing.get_context("fork").Pool(1) as pool:
                return pool.map(square, [x[0], 1 - x[0]])

        problem = ce.Problem.from_arrays([0], [1], 2, simulate)
        first, second = (ce.SharedStudy(ce.ConeEpsMOEA(problem), name) for name in "ab")
        first.close()
        second.tell(second.ask(), [1, 2])
        print(len(ce.optimize(ce.ConeEpsMOEA(problem), 3, 1).front), second.finished)
        second.close()
        print(ray.is_initialized())
    """
    assert processes.run(processes.write("main.py", source)).stdout == "3 1\nFalse\n"


def test_closing_a_study_that_has_live_callers_prints_nothing(processes):
    source = """
        import ray
        import coneeps_dist as ce

        @ray.remote(num_cpus=0)
        class Caller:
            def work(self, study):
                study.tell(study.ask(), [1, 2])

        problem = ce.Problem.from_arrays([0], [1], 2)
        with ce.SharedStudy(ce.ConeEpsMOEA(problem), "outer"):  # keeps Ray up, to print
            callers = [Caller.remote() for _ in range(3)]
            for name in "abc":
                with ce.SharedStudy(ce.ConeEpsMOEA(problem), name) as study:
                    ray.get([caller.work.remote(study) for caller in callers])
                    print(study.finished)
    """
    assert processes.run(processes.write("main.py", source)).stdout == "3\n3\n3\n"


def test_an_address_where_nothing_listens_is_reported_at_once():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(ce.ClusterError, match="No Ray head answers"):
            check_reachable(f"127.0.0.1:{closed.getsockname()[1]}")


def test_a_port_of_something_else_is_reported_at_once():
    with http.server.HTTPServer(("127.0.0.1", 0), http.server.BaseHTTPRequestHandler) as server:
        threading.Thread(target=server.handle_request).start()
        with pytest.raises(ce.ClusterError, match="no Ray head"):
            check_reachable(f"127.0.0.1:{server.server_port}")


@pytest.mark.parametrize("address", ["ray://localhost:10001", "localhost", "localhost:port"])
def test_an_address_that_cannot_work_is_explained(address):
    with pytest.raises(ce.InputError, match="HOST:PORT"):
        check_reachable(address)
