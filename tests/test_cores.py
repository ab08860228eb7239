"""Threads follow the cores that the job may use, and not those of the machine."""

import os

import pytest

from jaxrates import cores

V1 = {"cpu/job/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        (None, {}, 16),
        ("0::/", {"cpu.max": "max 100000\n"}, 16),
        ("0::/", {"cpu.max": "400000 100000\n"}, 4),
        ("0::/", {"cpu.max": "6400000 100000\n"}, 16),
        ("0::/job", {"job/cpu.max": "50000 100000\n"}, 1),
        ("0::/job/step", {"job/step/cpu.max": "max 100000", "job/cpu.max": "250000 100000"}, 3),
        ("0::/named/by/the/host", {"cpu.max": "200000 100000"}, 2),
        ("5:cpuset:/\n4:cpu,cpuacct:/job", V1 | {"cpu/job/cpu.cfs_quota_us": "400000\n"}, 4),
        ("4:cpu,cpuacct:/job", V1 | {"cpu/job/cpu.cfs_quota_us": "-1\n"}, 16),
    ],
)
def test_affinity_and_quota(membership, files, expected, tmp_path, monkeypatch):
    for name, text in (files | ({"membership": membership} if membership else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(cores, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(cores, "_CGROUPS", tmp_path)
    monkeypatch.setattr(os, "cpu_count", lambda: 128)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)), raising=False)
    assert cores.usable_cores() == expected
