"""What a release wrote opens whole. The folders in release_0_1 are as that release left them."""

import shutil

import pytest
from commands import RELEASED, contents, malaria, results, rows
from pytest import approx


def assert_holds_all_of(new, old):
    if isinstance(old, dict):
        for key in old.keys() - {"versions"}:
            assert_holds_all_of(new[key], old[key])
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_holds_all_of(*pair)
    else:
        assert new == (approx(old) if isinstance(old, float) else old)


def numbers_read(path):
    def read(text):
        try:
            return float(text)
        except ValueError:
            return text

    return [{key: read(text) for key, text in row.items()} for row in rows(path)]


@pytest.mark.parametrize(
    ("out", "words", "folders"),
    [
        ("one", ["-p", "mu", "0.02"], ["."]),
        ("table", ["--table", "scenarios.csv", "--no-figures"], ["as-filed", "short-lives"]),
    ],
)
def test_running_again_into_a_released_folder_gives_the_same(tmp_path, out, words, folders):
    work = shutil.copytree(RELEASED, tmp_path / "work")
    old, new = RELEASED / out, work / out
    done = malaria("run", "mine.ipynb", *words, "--out", out, cwd=work)
    assert done.returncode == 0 and "0 run" not in done.stdout, done.stderr
    assert contents(new).keys() - {".malaria-lock"} == contents(old).keys()
    for folder in folders:
        assert_holds_all_of(results(new / folder), results(old / folder))
    for table in old.rglob("*.csv"):
        assert_holds_all_of(numbers_read(new / table.relative_to(old)), numbers_read(table))
