"""A program written against a release keeps working."""

import runpy

from commands import RELEASED, contents


def test_every_documented_name_of_release_0_1(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(RELEASED / "program.py"))
    figures = {"diagram.png", "fig01.png", "fig02.png", "fig03.png"}
    assert figures | {"claims.csv", "results.json"} <= contents(tmp_path / "out").keys()
