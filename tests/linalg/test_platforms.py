"""Limits of memory and threads, as other systems present them."""

import threading

import pytest

from semidef._linalg import memory, threads

MB = 10**6
V2 = "memory.max", "memory.current", "anon 5\nactive_file 1000000\ninactive_file 2000000\n"
V1 = (
    "memory.limit_in_bytes",
    "memory.usage_in_bytes",
    "inactive_file 7\ntotal_active_file 1000000\ntotal_inactive_file 2000000\n",
)


@pytest.mark.parametrize("limited", ["", "slurm", "slurm/job:7"])
@pytest.mark.parametrize(
    ("line", "mount", "files", "no_limit"),
    [("0::", "", V2, "max"), ("4:memory:", "memory", V1, 2**63 - 4096)],
)
def test_the_tightest_cgroup_counts_with_all_its_members(
    tmp_path, monkeypatch, limited, line, mount, files, no_limit
):
    for name in ("", "slurm", "slurm/job:7"):
        group = tmp_path / mount / name
        group.mkdir(exist_ok=True)
        (group / files[0]).write_text(f"{100 * MB if name == limited else no_limit}\n")
        (group / files[1]).write_text(f"{43 * MB}\n")
        (group / "memory.stat").write_text(files[2])
    (tmp_path / "own").write_text(f"9:cpu,cpuacct:/other\n{line}/slurm/job:7/out-of-sight\n")
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "own")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    assert memory.available_bytes() == 60 * MB
    monkeypatch.setattr(memory.sharing, "processes", 4)
    assert memory.available_bytes() == 15 * MB


def test_a_system_without_cgroups_has_its_free_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "none")
    assert memory.available_bytes() > 100 * MB


@pytest.mark.parametrize(("allowed", "expected"), [("", 4), ("2", 2), ("1", 1)])
def test_our_threads_run_beside_a_blas_that_cannot_be_seen(monkeypatch, allowed, expected):
    monkeypatch.setattr(threads, "_pools", list)
    monkeypatch.setattr(threads.os, "cpu_count", lambda: 4)
    monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", allowed)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    seen, products = {}, []
    with threads.blas_threads(1000):
        threads.share(lambda part, _: seen.update({part: threading.get_ident()}), 1.0)
        threads.share_product(lambda _, parts: products.append(parts), 1.0)
    assert len(seen) == threads.thread_count() == expected
    assert (len(set(seen.values())) > 1) == (expected > 1)
    assert products == [1]  # Accelerate shares a product by itself
