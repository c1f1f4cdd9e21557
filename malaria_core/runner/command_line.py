"""The `malaria` command."""

import argparse
import signal
import sys
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..lesson.results.writing import write_whole
from ..modelling.errors import ModelError
from ..modelling.sbml.sbml_import import import_sbml
from .copying import copy_notebooks
from .jobs import job_for
from .notebooks import inputs_of, open_notebook
from .reproduce import reproduce
from .run_scenario import run_one
from .run_table import run_table
from .tables.scenarios import read_table


def _positive(text: str) -> float:
    if not 0 < float(text) < 1e7:
        raise argparse.ArgumentTypeError(f"{text} must be above 0 and below 1e7")
    return float(text)


def _path(text: str) -> Path:
    if not text.strip():
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(text).expanduser()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="malaria",
        description="Rerun five malaria models and check their claims.",
        allow_abbrev=False,
    )
    commands = parser.add_subparsers(dest="command", required=True)

    command = commands.add_parser(
        "reproduce", help="redraw the papers' figures and recompute their verdicts"
    )
    command.add_argument("papers", nargs="*", metavar="PAPER", help="all five by default")
    command.add_argument(
        "--out", type=_path, default=Path("figures"), metavar="DIR", help="default: figures"
    )

    command = commands.add_parser(
        "run", help="run a notebook with other values", allow_abbrev=False
    )
    command.add_argument("notebook", metavar="NOTEBOOK", help="a bundled name, or a path")
    command.add_argument(
        "-p",
        nargs=2,
        action="append",
        default=[],
        dest="values",
        metavar=("NAME", "VALUE"),
        help="change a value; may be repeated",
    )
    command.add_argument(
        "--out", type=_path, required=True, metavar="DIR", help="folder for the results"
    )
    command.add_argument(
        "--table", type=_path, metavar="FILE", help="run each row of a CSV, TSV or xlsx file"
    )
    command.add_argument("--sheet", help="the workbook's sheet, if several hold scenarios")
    command.add_argument("--encoding", help="the table's encoding, if it is not detected")
    command.add_argument("--no-figures", action="store_true", help="skip the figures")
    command.add_argument(
        "--timeout",
        type=_positive,
        default=600,
        metavar="SECONDS",
        help="for each scenario (default: 600)",
    )
    command.add_argument(
        "--jobs",
        type=int,
        choices=range(1, 1025),
        metavar="N",
        help="scenarios at a time (default: one for each core)",
    )
    command.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")

    command = commands.add_parser("import", help="turn SBML into a model file", allow_abbrev=False)
    command.add_argument("source", type=_path, metavar="FILE.xml")
    command.add_argument(
        "--infected", metavar="A,B", help="the infected states, in place of the proposal"
    )
    command.add_argument("--out", type=_path, required=True, metavar="FILE.toml", help="a new file")

    command = commands.add_parser("copy", help="copy the notebooks to a folder")
    command.add_argument("folder", type=_path, metavar="DIR")
    command.add_argument("--student", action="store_true", help="leave out the solutions")
    return parser


def _run(arguments: argparse.Namespace) -> int:
    notebook = open_notebook(arguments.notebook)
    typed = [(name, value.removeprefix(" ")) for name, value in arguments.values]
    models = [value for name, value in typed if name == "model"]
    inputs = inputs_of(notebook, models[0] if models else None)
    values: dict[str, object] = {}
    for word, text in (pair for pair in typed if pair[0] != "model" or len(models) > 1):
        name = inputs.name(word)
        if name in values:
            raise ModelError(f"{name} is given twice. Keep one.")
        values[name] = inputs.value(name, text)
    job = job_for(notebook, inputs, figures=not arguments.no_figures, timeout=arguments.timeout)
    if arguments.table is None:
        job = replace(job, parameters=job.parameters | inputs.for_papermill(values))
        return run_one(job, arguments.out, arguments.scheduler)

    table = read_table(arguments.table, inputs, arguments.encoding, arguments.sheet)
    if table.notice:
        print(table.notice, file=sys.stderr)
    scenarios = [replace(scenario, values=values | scenario.values) for scenario in table.scenarios]
    table = replace(
        table, scenarios=scenarios, columns=list(dict.fromkeys([*table.columns, *values]))
    )
    return run_table(
        job, table, inputs, arguments.out, scheduler=arguments.scheduler, workers=arguments.jobs
    )


def _import(arguments: argparse.Namespace) -> int:
    imported, out = import_sbml(arguments.source, arguments.infected), arguments.out
    if out.exists() and (out.is_dir() or out.read_bytes() != imported.text.encode()):
        raise ModelError(
            f"{out} exists, and may hold your edits. Remove it or choose another name."
        )
    out.parent.mkdir(parents=True, exist_ok=True)
    write_whole(out, imported.text.encode())
    print(*imported.notices, f"Wrote {out}", sep="\n")
    return 0


def main(words: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if words is None else words)
    # argparse would take the -1e-5 of "-p b -1e-5" for an option, and hide the real fault.
    words = [
        f" {word}" if i > 1 and words[i - 2] == "-p" and word[:2] != "--" else word
        for i, word in enumerate(words)
    ]
    arguments = _parser().parse_args(words)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    warnings.formatwarning = lambda message, *_: f"malaria: {message}\n"
    try:
        if arguments.command == "reproduce":
            return reproduce(arguments.papers, arguments.out)
        if arguments.command == "import":
            return _import(arguments)
        if arguments.command == "copy":
            return copy_notebooks(arguments.folder, student=arguments.student)
        return _run(arguments)
    except (ModelError, OSError) as error:
        print(f"malaria: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("malaria: stopped. Run the same command to finish.", file=sys.stderr)
        return 130
