"""An output folder with a record of which files in it are ours, and of whether they are complete."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path

from ..lesson.files import can_be_folder, free_path, write_whole
from ..lesson.results import RESULTS
from ..modelling.errors import ModelError

FORMAT = 1


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


class OwnedFolder:
    def __init__(self, path: Path, record: str = ".malaria-run.json") -> None:
        self.path, self._record = path, path / record
        self._fingerprint: str | None = None
        self._files: dict[str, list[str]] = {}
        if not can_be_folder(path):
            raise ModelError(f"{path} is a file, or inside one. Choose another --out.")
        if not self._record.exists():
            return
        try:
            saved = json.loads(self._record.read_bytes())
            if saved["format"] != FORMAT:
                raise ModelError(
                    f"{path} was written by a newer version. Upgrade, or choose another --out."
                )
            self._fingerprint = saved["fingerprint"]
            inside = path.resolve()
            self._files = {
                n: list(d)
                for n, d in saved["files"].items()
                if (inside / n).parent.resolve().is_relative_to(inside)
            }
        except (json.JSONDecodeError, UnicodeError, KeyError, TypeError, AttributeError):
            raise ModelError(
                f"{self._record} is damaged. Move {path} away, or choose another --out."
            ) from None

    def _untouched(self, name: str) -> bool:
        file = self.path / name
        return file.is_file() and digest(file.read_bytes()) in self._files.get(name, ())

    def is_done(self, fingerprint: str) -> bool:
        present = all((self.path / name).is_file() for name in self._files)
        return self._fingerprint == fingerprint and present and self._untouched(RESULTS)

    def refuse_foreign(self, names: Iterable[str]) -> None:
        for name in names:
            file = self.path / name
            if name not in self._files and (file.exists() or file.is_symlink()):
                raise ModelError(
                    f"{file} was not written by malaria run, and is left alone. Move it, or choose another --out."
                )

    def _save_record(self, fingerprint: str | None, files: dict[str, list[str]]) -> None:
        self._fingerprint, self._files = fingerprint, files
        record = {"format": FORMAT, "fingerprint": fingerprint, "files": files}
        write_whole(self._record, json.dumps(record, indent=1).encode())

    def publish(self, files: Mapping[str, bytes], fingerprint: str | None = None) -> None:
        """Replaces our files with these. One of ours that has been edited is kept under a new name.

        The record is written before and after, so that at any moment in between the folder is
        known to be ours and known to be unfinished.
        """

        def is_users_copy(name: str) -> bool:
            file = self.path / name
            return name not in self._files and file.is_file() and file.read_bytes() == files[name]

        files = {name: data for name, data in files.items() if not is_users_copy(name)}
        self.refuse_foreign(files)
        self.path.mkdir(parents=True, exist_ok=True)
        old, new = self._files, {name: [digest(data)] for name, data in files.items()}
        self._save_record(None, {name: old.get(name, []) + new.get(name, []) for name in old | new})
        for name in sorted(old, key=lambda name: name != RESULTS):
            file = self.path / name
            if self._untouched(name):
                if name == RESULTS or name not in new:
                    file.unlink()
            elif file.exists():
                file.rename(free_path(file, "edited-"))
        for name in sorted(files, key=lambda name: name == RESULTS):
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            write_whole(self.path / name, files[name])
        self._save_record(fingerprint, new)
