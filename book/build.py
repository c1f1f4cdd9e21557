"""Builds the book from the stored notebooks and claims: python book/build.py OUT"""

import csv
import re
import shutil
import sys
import tempfile
from pathlib import Path

import nbformat
from sphinx.cmd.build import build_main

from malaria_core.lesson.claims.cards import card
from malaria_core.lesson.claims.verdicts import Claim, by_group, count_verdicts
from malaria_core.runner.notebooks import open_notebook, tags

HERE = Path(__file__).parent
PAPERS = ["olaniyi2013", "saturated_treatment", "adewale", "osman2017", "onuorah2018"]
CONTENTS = {
    "Start here": ["primer"],
    "The papers": PAPERS,
    "Across the papers": ["comparison", "claims"],
    "Going further": ["interventions", "your_model", "live"],
}
LIVE_NOTE = """```{tip}
The running notebook has sliders here. [Three commands](live.md) give you the live version.
```"""
# Code that only draws or records is folded. Code that derives stays in sight.
_ROUTINE = re.compile(r"^import |claims\.|^run\.(figure|report|save)|parameter_table", re.MULTILINE)


def page(name: str) -> nbformat.NotebookNode:
    document = open_notebook(name).document
    for index, cell in enumerate(document.cells):
        if "widget" in tags(cell):
            document.cells[index] = nbformat.v4.new_markdown_cell(LIVE_NOTE, id=cell.id)
        elif cell.cell_type == "code" and "solution" in tags(cell):
            prompts = {
                "code_prompt_show": "Show the solution's code",
                "code_prompt_hide": "Hide the solution's code",
            }
            cell.metadata = {"tags": ["hide-cell"], "mystnb": prompts}
        elif cell.cell_type == "code" and (
            "parameters" in tags(cell) or _ROUTINE.search(cell.source)
        ):
            cell.metadata = {"tags": ["hide-input"]}
        for output in cell.get("outputs", ()):
            if alt := output.get("metadata", {}).get("image/png", {}).get("alt"):
                cell.metadata.setdefault("mystnb", {})["image"] = {"alt": alt}
    return document


def claims_of(paper: str) -> list[Claim]:
    with (HERE.parent / "figures" / paper / "claims.csv").open(
        encoding="utf-8-sig", newline=""
    ) as file:
        # The apostrophe that guards a cell against spreadsheets is no part of its text.
        return [
            Claim(**{key: text.removeprefix("'") for key, text in row.items()})
            for row in csv.DictReader(file)
        ]


def title_and_findings(paper: str) -> tuple[str, str]:
    opening = open_notebook(paper).document.cells[0].source
    bullets = [line for line in opening.splitlines() if line.startswith("- ")]
    return opening.partition("\n")[0].removeprefix("# "), "\n".join(bullets)


def front_page() -> str:
    parts = [(HERE / "welcome.md").read_text("utf-8")]
    for paper in PAPERS:
        title, findings = title_and_findings(paper)
        counts = count_verdicts(claim.verdict for claim in claims_of(paper))
        parts.append(f"## {title}\n\n{findings}\n\n{counts}. [Read the chapter]({paper}.ipynb).")
    for caption, pages in CONTENTS.items():
        parts.append(
            "\n".join(["```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```"])
        )
    return "\n\n".join(parts)


def claims_page() -> str:
    parts = [(HERE / "verdicts.md").read_text("utf-8")]
    for paper in PAPERS:
        parts += [
            f"## {title_and_findings(paper)[0]}",
            f"The derivations are in [its chapter]({paper}.ipynb).",
        ]
        for title, claims in by_group(claims_of(paper)).items():
            parts += [f"### {title}", *map(card, claims)]
    return "\n\n".join(parts)


def build(out: Path) -> int:
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "source")
        source.mkdir()
        for name in ["primer", *PAPERS, "comparison", "interventions", "your_model"]:
            nbformat.write(page(name), source / f"{name}.ipynb")
        (source / "index.md").write_text(front_page(), "utf-8")
        (source / "claims.md").write_text(claims_page(), "utf-8")
        shutil.copy(HERE / "live.md", source)
        site = Path(scratch, "site")
        options = [
            "--quiet",
            "--fail-on-warning",
            "--conf-dir",
            str(HERE),
            "--doctree-dir",
            str(Path(scratch, "doctrees")),
        ]
        if status := build_main([*options, str(source), str(site)]):
            return status
        shutil.copytree(site, out, dirs_exist_ok=True)
    print(f"Open {out / 'index.html'}")
    return 0


if __name__ == "__main__":
    sys.exit(build(Path(sys.argv[1])))
