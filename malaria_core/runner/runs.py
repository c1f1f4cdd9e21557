"""`malaria run`: one scenario, or one for each row of a table."""

import copy
import json
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path

import filelock
import nbformat
from tqdm import tqdm

from ..lesson.results import RESULTS, is_ours, model_entries
from ..modelling.errors import ModelError
from . import summary
from .execution import Job, Outcome
from .notebooks import FOLDER, Inputs, Notebook, tags
from .owned_folder import OwnedFolder, digest
from .scenarios import Table
from .scheduling import cluster, run_locally, run_on_cluster

SUMMARY, PLOT = "summary.csv", "comparison.png"
TABLE_RECORD = ".malaria-table.json"


def job_for(notebook: Notebook, inputs: Inputs, *, figures: bool, timeout: float | None) -> Job:
    """The job without values. It carries the model files that the notebook names and has beside it."""
    document = copy.deepcopy(notebook.document)
    document.cells = [cell for cell in document.cells if "injected-parameters" not in tags(cell)]
    code = [cell for cell in document.cells if cell.cell_type == "code"]
    for cell in code:
        cell.outputs, cell.execution_count = [], None
    named = re.findall(r"""["']([^"'\n]+\.toml)["']""", "\n".join(cell.source for cell in code))
    home = notebook.path.parent
    beside = {name: (home / name).read_bytes() for name in named if (home / name).is_file()}
    return Job(
        notebook.name,
        nbformat.writes(document),
        {"model": inputs.model} if inputs.model else {},
        beside | inputs.model_files,
        None if home == FOLDER.resolve() else str(home),
        figures,
        timeout,
    )


@cache
def _package_digest() -> str:
    package = Path(__file__).parents[1]
    sources = sorted(path for pattern in ("*.py", "*.toml") for path in package.rglob(pattern))
    return digest(b"".join(path.read_bytes() for path in sources))


def fingerprint(job: Job) -> str:
    """Of everything that a result depends on: values, models, the notebook's cells and our code."""
    cells = ["".join(cell["source"]) for cell in json.loads(job.notebook)["cells"]]
    files = {name: digest(data) for name, data in job.files.items()}
    parts = [job.name, cells, sorted(job.parameters.items()), files, job.figures, _package_digest()]
    return digest(json.dumps(parts, default=repr).encode())


def _checked(job: Job, outcome: Outcome) -> Outcome:
    if outcome.status == "ok" and not is_ours(outcome.files.get(RESULTS, b"")):
        return Outcome(
            "failed",
            f"{job.name} ran but wrote no {RESULTS}. End it with run.save().",
            outcome.files,
        )
    return outcome


@contextmanager
def _only_run_in(out: Path) -> Iterator[None]:
    out.mkdir(parents=True, exist_ok=True)
    try:
        with filelock.FileLock(out / ".malaria-lock", blocking=False):
            yield
    except filelock.Timeout:
        raise ModelError(
            f"Another malaria run is writing to {out}. Wait for it, or choose another --out."
        ) from None


def run_one(job: Job, out: Path, scheduler: str | None) -> int:
    OwnedFolder(out).refuse_foreign([RESULTS, f"{job.name}.ipynb"])
    with ExitStack() as stack:
        print(f"Running {job.name} ...", file=sys.stderr)
        outcomes = (
            run_on_cluster([(job, job)], stack.enter_context(cluster(scheduler)))
            if scheduler
            else run_locally([(job, job)])
        )
        ((_, outcome),) = outcomes
    outcome = _checked(job, outcome)
    if outcome.status != "ok":
        earlier = f"\nThe results in {out} are from an earlier run." * (out / RESULTS).exists()
        print(f"Failed: {outcome.message}{earlier}", file=sys.stderr)
        return 1
    with _only_run_in(out):
        OwnedFolder(out).publish(outcome.files, fingerprint(job))
    for model, entry in model_entries(outcome.files[RESULTS]).items():
        print(f"{model}: R0 = {entry['r0']:.7g}, infection {entry['long_run']['outcome']}")
    print(f"Results are in {out}")
    return 0


def run_table(
    job: Job, table: Table, inputs: Inputs, out: Path, *, scheduler: str | None, workers: int | None
) -> int:
    def with_values(values: Mapping[str, object]) -> Job:
        return replace(job, parameters=job.parameters | inputs.for_papermill(values))

    OwnedFolder(out, TABLE_RECORD).refuse_foreign([SUMMARY, *[PLOT] * job.figures])
    rows, waiting = {}, []
    with ExitStack() as stack:
        client = stack.enter_context(cluster(scheduler)) if scheduler else None
        stack.enter_context(_only_run_in(out))
        for scenario in table.scenarios:
            folder = OwnedFolder(out / scenario.folder)
            if folder.is_done(fingerprint(with_values(scenario.values))):
                rows[scenario.folder] = summary.finished_rows(scenario, table.columns, folder.path)
            else:
                folder.refuse_foreign([RESULTS, f"{job.name}.ipynb"])
                rows[scenario.folder] = [summary.unfinished_row(scenario, "pending")]
                waiting.append(scenario)

        def write_summary(plot: bytes | None = None) -> None:
            files = {SUMMARY: summary.summary_csv(rows, table.columns)} | (
                {PLOT: plot} if plot else {}
            )
            OwnedFolder(out, TABLE_RECORD).publish(files)

        write_summary()
        total, failures = len(table.scenarios), 0
        jobs = ((scenario, with_values(scenario.values)) for scenario in waiting)
        outcomes = run_on_cluster(jobs, client) if client else run_locally(jobs, workers)
        try:
            with (
                closing(outcomes),
                tqdm(total=total, initial=total - len(waiting), unit="scenario") as bar,
            ):
                for scenario, outcome in outcomes:
                    outcome, folder = _checked(job, outcome), OwnedFolder(out / scenario.folder)
                    try:
                        folder.publish(
                            outcome.files,
                            fingerprint(with_values(scenario.values))
                            if outcome.status == "ok"
                            else None,
                        )
                    except ModelError as error:
                        outcome = Outcome("failed", str(error))
                    if outcome.status == "ok":
                        rows[scenario.folder] = summary.finished_rows(
                            scenario, table.columns, folder.path
                        )
                    else:
                        rows[scenario.folder] = [
                            summary.unfinished_row(scenario, outcome.status, outcome.message)
                        ]
                        bar.write(
                            f"{scenario.name!r} {outcome.status}: {outcome.message}",
                            file=sys.stderr,
                        )
                        failures += 1
                    bar.update()
        finally:
            write_summary()
        if job.figures:
            write_summary(summary.comparison_png(rows, out))
    print(
        f"{total} scenarios: {len(waiting) - failures} run, {total - len(waiting)} already done, "
        f"{failures} failed. See {out / SUMMARY}"
    )
    return int(failures > 0)
