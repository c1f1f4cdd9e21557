"""Runs one notebook through papermill in a scratch folder, and returns what it wrote.

A job and its outcome are plain data, so that they can cross to a machine with another disk.
"""

import logging
import os
import re
import signal
import sys
import tempfile
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient.exceptions import DeadKernelError
from traitlets.config import Config

from ..lesson.run import NO_FIGURES

WIDGET = "application/vnd.jupyter.widget-view+json"
_kernels: set[int] = set()
_stopping = threading.Event()


@dataclass(frozen=True)
class Job:
    """`files` are model files to lay beside the notebook; `folder` is where a user's notebook lives."""

    name: str
    notebook: str
    parameters: dict[str, object] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)
    folder: str | None = None
    figures: bool = True
    timeout: float | None = None
    writes: bool = True


@dataclass(frozen=True)
class Outcome:
    """`status` is "ok", "failed" or "timeout"."""

    status: str
    message: str = ""
    files: dict[str, bytes] = field(default_factory=dict)


def _kill(pid: int) -> None:
    with suppress(OSError):
        if sys.platform == "win32":
            os.kill(pid, signal.SIGTERM)
        else:
            os.killpg(pid, signal.SIGKILL)


def stop_kernels() -> None:
    """For Ctrl-C. If this process is killed outright, each kernel notices and exits by itself."""
    _stopping.set()
    for pid in list(_kernels):
        _kill(pid)


def tidy(notebook: nbformat.NotebookNode) -> None:
    """Removes widget state and timings. Without a kernel, a control then shows its note."""
    for key in ("widgets", "papermill"):
        notebook.metadata.pop(key, None)
    for cell in notebook.cells:
        for key in ("papermill", "execution"):
            cell.metadata.pop(key, None)
        if not cell.metadata.get("tags", True):
            del cell.metadata["tags"]
        for output in cell.get("outputs", ()):
            output.get("data", {}).pop(WIDGET, None)


def _failure(job: Job, error: Exception) -> str:
    if isinstance(error, papermill.PapermillExecutionError):
        start = next((line for line in error.source.splitlines() if line.strip()), "")[:60]
        cells = nbformat.reads(job.notebook, as_version=4).cells
        # Count as in the user's file, which lacks the cell that papermill puts in.
        number = next(
            (
                n
                for n in (error.cell_index, error.cell_index + 1)
                if 0 < n <= len(cells) and cells[n - 1].source == error.source
            ),
            error.cell_index + 1,
        )
        cause = re.sub(r"\x1b\[[0-9;]*m", "", f"{error.ename}: {error.evalue}")
        return f"{job.name}, cell {number} (In [{error.exec_count}], {start!r}): {cause}"
    cause = (
        "the kernel died"
        if isinstance(error, DeadKernelError)
        else f"{type(error).__name__}: {error}"
    )
    return f"{job.name}: {cause}"


def execute(job: Job) -> Outcome:
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    silent = logging.getLogger("malaria.kernel")
    silent.disabled = True
    own: list[int] = []
    expired = threading.Event()

    def expire() -> None:
        expired.set()
        for pid in own:
            _kill(pid)

    with tempfile.TemporaryDirectory(prefix="malaria-", ignore_cleanup_errors=True) as scratch:
        out, executed = Path(scratch, "out"), Path(scratch, "executed.ipynb")
        out.mkdir()
        for name, data in job.files.items():
            # A file named by a path that leads elsewhere is read where it is.
            if (out / name).resolve().is_relative_to(out.resolve()):
                (out / name).parent.mkdir(parents=True, exist_ok=True)
                (out / name).write_bytes(data)
        at_home = job.folder is not None
        parameters = dict(job.parameters)
        if job.writes:
            parameters["output_dir"] = out.as_posix() if at_home else "."
        if parameters.get("model") in job.files:
            parameters["model"] = f"{out.as_posix() if at_home else '.'}/{parameters['model']}"
        # One thread for linear algebra: the matrices are tiny, and other kernels want the cores.
        environment = os.environ | {
            NO_FIGURES: "" if job.figures else "1",
            "OPENBLAS_NUM_THREADS": "1",
        }

        class Manager(AsyncKernelManager):
            def __init__(self, **options: Any) -> None:
                # With no kernel folders to search, "python3" is this very interpreter.
                super().__init__(
                    **options, kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), log=silent
                )
                self.connection_file = str(Path(scratch, "kernel.json"))
                if (
                    sys.platform != "win32" and len(scratch) < 90
                ):  # Kernels that start together race for ports.
                    self.transport, self.ip = "ipc", str(Path(scratch, "k"))

            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                with Path(scratch, "kernel.log").open("wb") as log:
                    await super().start_kernel(
                        **options
                        | {
                            "cwd": job.folder or str(out),
                            "env": environment,
                            "stdout": log,
                            "stderr": log,
                        }
                    )
                own.append(self.provisioner.pid)  # type: ignore[union-attr]
                _kernels.update(own)
                if expired.is_set() or _stopping.is_set():
                    expire()

        timer = threading.Timer(job.timeout or threading.TIMEOUT_MAX, expire)
        timer.daemon = True
        timer.start()
        try:
            papermill.execute_notebook(
                nbformat.reads(job.notebook, as_version=4),
                executed,
                parameters,
                kernel_name="python3",
                language="python",
                progress_bar=False,
                request_save_on_cell_execute=False,
                autosave_cell_every=0,
                kernel_manager_class=Manager,
                store_widget_state=False,
                shutdown_kernel="immediate",
                config=Config(),
                extra_arguments=["--HistoryManager.enabled=False"],
            )
            status, message = "ok", ""
        except Exception as error:
            status, message = "failed", _failure(job, error).replace(out.as_posix(), ".")
            if expired.is_set():
                status, message = (
                    "timeout",
                    f"{job.name}: stopped after {job.timeout or 0:g} s. Raise --timeout.",
                )
        finally:
            timer.cancel()
            _kernels.difference_update(own)

        files = {
            p.relative_to(out).as_posix(): p.read_bytes()
            for p in sorted(out.rglob("*"))
            if p.is_file() and status == "ok"
        }
        if executed.exists():
            notebook = nbformat.reads(
                executed.read_text("utf-8").replace(out.as_posix(), "."), as_version=4
            )
            tidy(notebook)
            files[f"{job.name}.ipynb"] = (nbformat.writes(notebook) + "\n").encode()
        return Outcome(status, message, files)
