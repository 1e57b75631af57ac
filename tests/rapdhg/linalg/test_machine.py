"""The cores and the memory that a container leaves."""

import loky
import pytest

from cvxpy_pdqp.rapdhg.linalg import cores, memory
from cvxpy_pdqp.rapdhg.linalg.cores import allowed_cores


def test_threads_follow_the_quota_and_the_environment(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(loky, "cpu_count", lambda: 3)
    monkeypatch.setattr(cores, "_cores", cores._cores.__wrapped__)
    assert (allowed_cores(), allowed_cores(2), allowed_cores(0)) == (3, 2, 1)
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    assert allowed_cores() == 2


@pytest.mark.parametrize(
    ("controller", "limit", "use"),
    [("", "memory.max", "anon"), ("memory", "memory.limit_in_bytes", "total_rss")],
)
def test_memory_follows_the_limit_of_an_outer_group(tmp_path, monkeypatch, controller, limit, use):
    (tmp_path / "cgroup").write_text(f"5:cpu:/other\n0:{controller}:/jobs/ours\n")
    for group, most in (("jobs", 500_000_000), ("jobs/ours", "max")):
        (folder := tmp_path / controller / group).mkdir(parents=True)
        (folder / limit).write_text(f"{most}\n")
        (folder / "memory.stat").write_text(f"{use} 100000000\n")
    monkeypatch.setattr(memory, "_MOUNT", tmp_path)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "cgroup")
    assert (memory.has_room(1.9e8), memory.has_room(2.1e8)) == (True, False)
