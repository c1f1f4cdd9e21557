"""malaria run --table: failures, interruptions, resuming, and a Dask cluster."""

import json
import signal
import subprocess
from contextlib import suppress

import psutil
import pytest
from commands import PROGRAMS, ROOT, contents, malaria, rows, short_notebook, wait_until
from pytest import approx

R0_PER_BETA = 251.177394035


def words(folder, table, out="out"):
    (folder / "table.csv").write_text(table, encoding="utf-8")
    notebook = folder / "mine.ipynb"
    if not notebook.exists():
        short_notebook(folder)
    return ["run", str(notebook), "--table", str(folder / "table.csv"), "--out", str(folder / out)]


def alive(processes):
    living = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.status() != psutil.STATUS_ZOMBIE:
                living.append(process)
    return living


def test_the_example_table_on_a_paper(tmp_path):
    done = malaria(
        "run",
        "olaniyi2013",
        "--table",
        ROOT / "examples/scenarios.csv",
        "--results-only",
        "--out",
        tmp_path,
    )
    assert done.returncode == 0, done.stderr
    paper, bites, *_ = rows(tmp_path / "summary.csv")
    assert (paper["b"], paper["endemic_states"], paper["long_run_prevalence"]) == (
        "0.12",
        "0",
        "0.0",
    )
    assert (float(bites["r0"]), float(bites["long_run_prevalence"])) == approx(
        (6.222014, 0.0479096), rel=1e-5
    )
    assert not list(tmp_path.glob("*/*.png"))


def test_failures_odd_names_and_what_is_run_again(tmp_path):
    gate = tmp_path / "gate"
    gate.touch()
    table = (
        f"scenario,beta,mu,gate\n../x,0.08,,\n=1+1,,0,\nété,0.002,,\nété,0.003,,\nslow,,,{gate}\n"
    )
    done = malaria(*words(tmp_path, table), "--timeout", "20")
    summary = rows(tmp_path / "out/summary.csv")
    assert done.returncode == 1
    assert [(r["scenario"], r["status"]) for r in summary] == [
        ("../x", "ok"),
        ("'=1+1", "failed"),
        ("été", "ok"),
        ("été", "ok"),
        ("slow", "timeout"),
    ]
    assert "mu = 0" in summary[1]["message"] and not (tmp_path / "x").exists()
    assert (tmp_path / "out/comparison.png").exists()

    table = "scenario,beta\n../x,0.08\nété,0.005\n"
    (tmp_path / "out/ete/notes.txt").write_text("mine")
    assert "1 run, 1 already done" in malaria(*words(tmp_path, table)).stdout
    assert float(rows(tmp_path / "out/summary.csv")[1]["r0"]) == approx(0.005 * R0_PER_BETA)
    for file, old, new in (("mine.toml", "1.2", "2.4"), ("mine.ipynb", "report(50)", "report(60)")):
        (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
        assert "2 run, 0 already done" in malaria(*words(tmp_path, table)).stdout
    assert float(rows(tmp_path / "out/summary.csv")[1]["r0"]) == approx(0.01 * R0_PER_BETA)
    assert (tmp_path / "out/ete/notes.txt").read_text() == "mine"


def test_a_summary_that_is_not_ours_stops_the_run(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/summary.csv").write_text("mine")
    assert malaria(*words(tmp_path, "beta\n1\n")).returncode == 2
    assert contents(tmp_path / "out") == {"summary.csv": b"mine"}


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_leaves_no_kernel_and_resumes(tmp_path, stop):
    gate = tmp_path / "gate"
    gate.touch()
    arguments = [
        *words(tmp_path, f"beta,gate\n0.001,\n0.002,{gate}\n"),
        "--no-figures",
        "--jobs",
        "1",
    ]
    process = psutil.Popen([PROGRAMS / "malaria", *arguments], stderr=subprocess.DEVNULL)
    wait_until((tmp_path / "gate.reached").exists)
    kernels = process.children(recursive=True)
    process.send_signal(stop)
    assert kernels and process.wait(60) != 0
    wait_until(lambda: not alive(kernels), 30)
    assert rows(tmp_path / "out/summary.csv")[1]["status"] == "pending"
    gate.unlink()
    assert "1 run, 1 already done, 0 failed" in malaria(*arguments).stdout
    assert not list(tmp_path.rglob("*.png"))


def test_a_cluster_that_loses_a_worker_gives_the_local_summary(tmp_path):
    gate, address_file = tmp_path / "gate", tmp_path / "scheduler.json"
    table = f"beta,mu,gate\n0.001,,\n0.08,,{gate}\n0.003,0,\n0.004,,\n"
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    started = []

    def start(program, *arguments, **options):
        started.append(psutil.Popen([PROGRAMS / program, *arguments], **options))
        return started[-1]

    try:
        start("dask", "scheduler", *loopback, "--port", "0", "--scheduler-file", address_file)
        wait_until(
            lambda: address_file.exists() and address_file.read_text().rstrip().endswith("}")
        )
        address = json.loads(address_file.read_text())["address"]
        workers = [
            start("dask", "worker", address, *loopback, "--nthreads", "1", "--no-nanny", cwd="/")
            for _ in range(2)
        ]
        gate.touch()
        run = start("malaria", *words(tmp_path, table, "remote"), "--scheduler", address)
        wait_until((tmp_path / "gate.reached").exists)
        wait_until(lambda: (tmp_path / "gate.reached").read_text())
        kernel = psutil.Process(int((tmp_path / "gate.reached").read_text()))
        assert kernel.ppid() in [worker.pid for worker in workers]
        kernel.parent().kill()
        wait_until(lambda: not alive([kernel]), 30)
        gate.unlink()
        assert run.wait(240) == 1
    finally:
        for process in alive(started):
            process.kill()
    malaria(*words(tmp_path, table, "local"))
    remote = rows(tmp_path / "remote/summary.csv")
    assert [row["status"] for row in remote] == ["ok", "ok", "failed", "ok"]
    assert remote == rows(tmp_path / "local/summary.csv")
