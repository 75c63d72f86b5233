"""Against stand-ins for the kernel's files, laid out as Slurm and containers have them."""

import os

import pytest

from coneeps_dist.cluster import allowance

MIB = 2**20
UNLIMITED = "9223372036854771712"


@pytest.fixture
def job(tmp_path, monkeypatch):
    monkeypatch.setattr(allowance, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(allowance, "_GROUPS", tmp_path)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(32), raising=False)
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)

    def job(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        return allowance.available_cpus(), allowance.memory_limit()

    return job


def test_version_2_with_the_limit_on_the_job_and_none_on_its_task(job):
    files = {
        "membership": "0::/slurm/job_7/step_batch/task_0",
        "slurm/memory.max": 900 * MIB,
        "slurm/job_7/memory.max": 500 * MIB,
        "slurm/job_7/cpu.max": "450000 100000",
        "slurm/job_7/step_batch/task_0/memory.max": "max",
        "slurm/job_7/step_batch/task_0/cpu.max": "max 100000",
        "slurm/job_8/memory.max": 100 * MIB,
    }
    assert job(files) == (4, 500 * MIB)


def test_version_1(job):
    files = {
        "membership": "5:cpu,cpuacct:/a:b\n4:memory:/slurm/job_7/step_0\n3:cpuset:/other\n0::/",
        "memory/memory.limit_in_bytes": UNLIMITED,
        "memory/slurm/job_7/memory.limit_in_bytes": 500 * MIB,
        "cpu/cpu.cfs_quota_us": -1,
        "cpu/cpu.cfs_period_us": 100_000,
        "cpu/a:b/cpu.cfs_quota_us": 50_000,
        "cpu/a:b/cpu.cfs_period_us": 100_000,
    }
    assert job(files) == (1, 500 * MIB)


def test_a_container_sees_its_own_group_at_the_top(job):
    files = {"membership": "4:memory:/docker/1f", "memory/memory.limit_in_bytes": 500 * MIB}
    assert job(files) == (32, 500 * MIB)


@pytest.mark.parametrize("files", [{}, {"membership": "0::/", "memory.max": UNLIMITED}])
def test_no_limit(job, files):
    assert job(files) == (32, None)


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"CPUS_PER_TASK": "3", "MEM_PER_NODE": "700"}, (3, 700 * MIB)),
        ({"CPUS_ON_NODE": "4", "MEM_PER_CPU": "100"}, (32, 400 * MIB)),
        ({"CPUS_PER_TASK": "", "MEM_PER_NODE": "0"}, (32, None)),  # --mem=0 asks for all
    ],
)
def test_slurm_without_control_groups(job, monkeypatch, variables, expected):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert job({}) == expected
