import os
import pty
import re
import signal
import subprocess

import pandas as pd
import pytest

import coneeps_dist as ce
from tests.processes import wait_until

MODEL = """
    import pathlib, subprocess
    import coneeps_dist as ce

    def simulate(design):
        if ce.current_trial().id == 2:
            raise ValueError("no \\x1b[31mmesh")
        if ce.current_trial().id >= 5 and not pathlib.Path("go").exists():
            pathlib.Path("hanging").touch()
            subprocess.run(["sh", "-c", "trap '' INT TERM; sleep 999"])
        return {"cost": design["x"], "gain": design["x"] ** 0.5}

    problem = ce.Problem({"x": (0, 1)}, {"cost": "min", "gain": "max"}, evaluate=simulate)
"""


def test_a_run_shows_its_progress_its_front_and_its_files(processes, tmp_path):
    ran = processes.coneeps("run", "zdt1", "--budget", 3000, "--workers", 2, "--run-dir", "run")
    assert re.search(
        r"^3000/3000 done \| 0 failed \| front \d+ \| hypervolume \d", ran.stderr, re.M
    )
    assert "\x1b" not in ran.stdout + ran.stderr
    assert "f1 (min)" in ran.stdout
    assert "run/front.arrow" in ran.stdout
    assert f"has {len(pd.read_feather(tmp_path / 'run' / 'front.arrow'))} designs" in ran.stdout
    assert not processes.alive()


def test_a_resume_need_not_repeat_the_settings(processes, tmp_path):
    options = "--algorithm", "eps", "--epsilon", "f2=0.02,f1=0.01", "--seed", 4
    processes.coneeps("run", "zdt1", "--budget", 150, "--workers", 0, *options)
    assert not processes.coneeps("run", "zdt1", "--budget", 300, "--workers", 0, "--quiet").stderr
    whole = ce.optimize(ce.EpsMOEA(ce.testproblems.get("zdt1"), [0.01, 0.02], seed=4), 300, 0)
    assert ce.load(tmp_path / "runs" / "zdt1").front.to_arrow() == whole.front.to_arrow()


def test_a_terminal_gets_a_live_bar(processes):
    screen, terminal = pty.openpty()
    processes.env |= {"TERM": "xterm", "PYTHONUTF8": "1"}
    arguments = "-m", "coneeps_dist", "run", "zdt1", "--budget", 50, "--workers", 0
    arguments += "--algorithm", "cone"
    assert processes.start(*arguments, stderr=terminal, stdout=subprocess.DEVNULL).wait() == 0
    shown = os.read(screen, 1 << 16).decode(errors="replace")
    os.close(screen)
    os.close(terminal)
    assert "50/50 done" in shown
    assert "━" in shown


@pytest.mark.parametrize("workers", [0, 2])
@pytest.mark.parametrize(
    ("send", "number"),
    [(os.killpg, signal.SIGINT), (os.killpg, signal.SIGTERM), (os.kill, signal.SIGTERM)],
)
def test_a_signal_saves_the_run_and_leaves_no_process(processes, tmp_path, workers, send, number):
    command = "run", processes.write("model.py", MODEL), "--budget", 10, "--run-dir", "run"
    run = processes.start("-m", "coneeps_dist", *command, "--workers", workers)
    wait_until((tmp_path / "hanging").exists)
    wait_until(lambda: len(ce.load(tmp_path / "run").evaluations) == 5)
    send(run.pid, number)
    stderr = run.communicate(timeout=60)[1]
    assert run.returncode == 128 + number
    assert f"Stopped by {number.name} after 5 of 10 trials" in stderr
    assert "run the same command again" in stderr
    assert "Traceback" not in stderr
    wait_until(lambda: not processes.alive(), 10)
    (tmp_path / "go").touch()
    processes.coneeps(*command, "--workers", 0)
    assert ce.load(tmp_path / "run").evaluations["id"].to_pylist() == list(range(10))


@pytest.mark.parametrize("stage", ["gcs_server", "ray::IDLE"])
def test_ctrl_c_while_ray_starts_is_as_clean(processes, stage):
    run = processes.start("-m", "coneeps_dist", "run", "zdt1", "--budget", 10**6, "--workers", 1)
    wait_until(lambda: any(stage in command for command in processes.alive().values()))
    os.killpg(run.pid, signal.SIGINT)
    assert "Stopped by SIGINT" in run.communicate()[1]
    assert run.returncode == 130
    wait_until(lambda: not processes.alive(), 10)


def test_status_follows_a_run_to_the_death_of_its_driver(processes, tmp_path):
    model = processes.write("model.py", MODEL)
    run = processes.start("-m", "coneeps_dist", "run", model, "--budget", 10, "--workers", 1)
    wait_until((tmp_path / "hanging").exists)
    wait_until(lambda: '"busy": 1' in (tmp_path / "runs/model/activity.json").read_text())
    status = processes.coneeps("status", "runs/model").stdout
    assert "ConeEpsMOEA, running\n5/10 done | 1 failed | front 4 | hypervolume " in status
    assert "| 1/1 busy |" in status or "| 1/1 workers busy" in status  # the latter if it fits
    assert r"1 × ValueError: no \x1b[31mmesh" in status
    run.kill()
    # Ray's two agents linger for a minute, trying to report the death.
    wait_until(lambda: all("Agent" in command for command in processes.alive().values()))
    assert "not running\n5/10 done" in processes.coneeps("status", "runs/model").stdout


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("run zdt11", "Did you mean 'zdt1'"),
        ("run absent.py", "no file absent.py"),
        ("run empty.py", "must define `problem"),
        ("run broken.py", "broken.py, line 2: NameError"),
        ("run syntax.py", "syntax.py, line 1: SyntaxError"),
        ("run zdt1 --budget many", "--budget"),
        ("run zdt1 --budgt 5", "--budget"),
        ("run zdt1 --workers -1", "workers must be"),
        ("run zdt1 --algorithm nsga", "Did you mean 'nsga2'"),
        ("run zdt1 --epsilon 1,2,3", "3 values for 2 objectives"),
        ("run zdt1 --resource licence", "NAME=NUMBER"),
        ("run zdt1 --run-dir empty.py", "not a run folder"),
        ("status nowhere", "not a run folder"),
    ],
)
def test_a_mistake_gets_one_line(processes, tmp_path, arguments, named):
    processes.write("empty.py", "")
    processes.write("broken.py", "x = 1\nproblem = y")
    processes.write("syntax.py", "def")
    run = processes.start("-m", "coneeps_dist", *arguments.split())
    (line,) = run.communicate()[1].splitlines()
    assert run.returncode in (1, 2)
    assert line.startswith("Error: ")
    assert named in line
    assert not (tmp_path / "runs").exists()


def test_an_old_typer_with_a_new_click_is_refused(processes):
    source = """
        import importlib.metadata, typer
        from coneeps_dist.cli import main

        typer.__version__, importlib.metadata.version = "0.12.5", lambda name: "8.3.1"
        main()
    """
    assert "'click<8.2'" in processes.run(processes.write("main.py", source), code=1).stderr


def test_import_and_help_load_nothing_heavy(processes):
    imports = processes.run("-X", "importtime", "-m", "coneeps_dist", "--help").stderr
    assert "coneeps_dist.cli" in imports
    assert not re.findall(r"\| +(numpy|numba|ray|pyarrow|scipy|plotly)\n", imports)
