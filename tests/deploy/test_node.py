"""The choices of deploy/node.sh. benchmarks/namespaces.sh runs it with real Ray nodes."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.processes import wait_until

SCRIPT = Path(__file__).parents[2] / "deploy/node.sh"
RAY = Path(sys.executable).with_name("ray")


@pytest.fixture
def start(processes, tmp_path):
    """Start the script, with `commands` in place of `ray start`."""

    def start(commands, *arguments, token="secret", real=RAY, **variables):
        ray = tmp_path / "ray"
        ray.write_text(f'#!/bin/sh\n[ "$1" = start ] || exec "{real}" "$@"\n{commands}')
        ray.chmod(0o755)
        if token:
            (tmp_path / ".ray").mkdir()
            (tmp_path / ".ray/auth_token").write_text(token)
        env = {k: v for k, v in processes.env.items() if not k.startswith("RAY_")}
        env |= variables | {"HOME": str(tmp_path), "PATH": f"{tmp_path}{os.pathsep}{env['PATH']}"}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return subprocess.Popen([SCRIPT, *arguments], cwd=tmp_path, env=env, **pipes)

    return start


def test_a_head_finds_the_token_and_has_its_outside_requests_switched_off(start):
    shown = 'cat ~/ray_bootstrap_config.yaml "$RAY_AUTH_TOKEN_PATH"; echo; env | grep ^RAY_'
    lines = start(shown, "head").communicate()[0].splitlines()
    assert set(lines) >= {
        "{}",
        "secret",
        "RAY_AUTH_MODE=token",
        "RAY_USAGE_STATS_ENABLED=0",
        "RAY_USAGE_STATS_REPORT_URL=",
    }


def test_no_node_starts_without_a_token(start, tmp_path):
    node = start("touch started", "head", token=None)
    assert "--generate" in node.communicate()[0]
    assert node.returncode == 1
    assert not (tmp_path / "started").exists()


def test_a_ray_without_tokens_starts_only_on_request(start, tmp_path):
    (old := tmp_path / "old").write_text("#!/bin/sh\nexit 2")
    old.chmod(0o755)
    refused = start("echo started", "head", token=None, real=old).communicate()[0]
    assert "RAY_AUTH_MODE=disabled" in refused
    assert "started" not in refused
    allowed = start("echo started", "head", token=None, real=old, RAY_AUTH_MODE="disabled")
    assert allowed.communicate()[0] == "started\n"


def test_a_long_temporary_folder_is_not_given_to_ray(start, tmp_path):
    node = start("echo $RAY_TMPDIR", "head", TMPDIR=str(tmp_path))
    assert node.communicate()[0].splitlines()[-1] == "/tmp"


def test_a_dropped_worker_joins_again_until_it_is_stopped(start, processes, tmp_path):
    node = start("mkdir first && exit 1; touch second; exec sleep 300", "head:6379")
    wait_until((tmp_path / "second").exists)
    node.terminate()
    assert node.communicate()[0].count("joining again") == 1
    assert not processes.alive()


def test_a_mistyped_option_is_not_tried_again(start):
    node = start("exit 2", "head:6379")
    assert "joining again" not in node.communicate()[0]
    assert node.returncode == 2
