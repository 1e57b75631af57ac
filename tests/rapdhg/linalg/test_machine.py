"""The cores and the memory that a container leaves."""

import os

import pytest

from cvxpy_pdqp.rapdhg.linalg import machine
from cvxpy_pdqp.rapdhg.linalg.machine import allowed_cores, has_room


@pytest.fixture
def nest(tmp_path, monkeypatch):
    """Puts this process into a group within another, each with the given files."""

    def write(controller, outer, inner):
        (tmp_path / "cgroup").write_text(f"5:pids:/other\n0:{controller}:/jobs/ours\n")
        for group, files in (("jobs", outer), ("jobs/ours", inner)):
            (folder := tmp_path / controller / group).mkdir(parents=True)
            for name, text in files.items():
                (folder / name).write_text(f"{text}\n")

    monkeypatch.setattr(machine, "_MOUNT", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(machine, "_quota", machine._quota.__wrapped__)
    return write


@pytest.mark.parametrize(
    "groups",
    [
        ("", {"cpu.max": "250000 100000"}, {"cpu.max": "max 100000"}),
        (
            "cpu,cpuacct",
            {"cpu.cfs_quota_us": 250000, "cpu.cfs_period_us": 100000},
            {"cpu.cfs_quota_us": -1, "cpu.cfs_period_us": 100000},
        ),
    ],
)
def test_threads_follow_the_quota_and_the_environment(nest, monkeypatch, groups):
    nest(*groups)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert (allowed_cores(), allowed_cores(2), allowed_cores(0)) == (3, 2, 1)
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    assert allowed_cores() == 2


@pytest.mark.parametrize(
    ("controller", "limit", "use"),
    [("", "memory.max", "anon"), ("memory", "memory.limit_in_bytes", "total_rss")],
)
def test_memory_follows_the_limit_of_an_outer_group(nest, controller, limit, use):
    used = {"memory.stat": f"{use} 100000000"}
    nest(controller, used | {limit: 500_000_000}, used | {limit: "max"})
    assert (has_room(1.9e8), has_room(2.1e8)) == (True, False)


def test_there_is_room_for_what_the_machine_has():
    assert (has_room(2e8), has_room(1e15)) == (True, False)
