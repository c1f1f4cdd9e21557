"""Rewrites the outputs stored in notebooks: python -m malaria_core.runner.refresh FILE..."""

import sys
from pathlib import Path

from ..lesson.options import Options
from ..lesson.results.writing import write_whole
from .jobs import Job
from .scheduling import run_locally


def refresh(paths: list[Path]) -> int:
    failures = 0
    jobs = (
        (
            path,
            Job(
                path.stem, path.read_text("utf-8"), writes=False, options=Options(for_the_book=True)
            ),
        )
        for path in paths
    )
    for path, outcome in run_locally(jobs):
        if outcome.status == "ok":
            write_whole(path, outcome.files[f"{path.stem}.ipynb"])
        print(outcome.message or f"{path}: refreshed")
        failures += outcome.status != "ok"
    return failures


if __name__ == "__main__":
    sys.exit(bool(refresh([Path(argument) for argument in sys.argv[1:]])))
