"""TOML as people type it: Greek keys, curly quotes, and fractions without quotes."""

import re
import tomllib
from typing import Any

from ..errors import ModelError

MAX_BRACKETS = 10

_STRING = r'"""[\s\S]*?"""|' + r"'''[\s\S]*?'''|" + r'"(?:[^"\\\n]|\\.)*"|' + r"'[^'\n]*'"
_PIECE = re.compile(
    rf"(?P<kept>{_STRING}|#.*)"
    r"|[“”„](?P<curly>[^“”„\"\n]*)[“”\"]"
    r"|(?P<key>(?<![\w-])[\w-]+)(?=[^\S\n]*=)"
    r"|=[^\S\n]*(?P<number>[-+−–.(\d][^,}\]#\n\"]*|(?:True|False|TRUE|FALSE)\b)"
    r"|(?P<space>[^\S\n\t ]|\u200b)"
)


def _strict(piece: re.Match[str]) -> str:
    if piece["curly"] is not None:
        return f'"{piece["curly"]}"'
    if piece["key"]:
        return piece[0] if piece[0].isascii() else f'"{piece[0]}"'
    if piece["number"]:
        text = piece["number"].strip()
        return f"= {text.lower()} " if text.isalpha() else f"= '{text}' "
    return " " if piece["space"] else piece[0]


def _check_depth(text: str) -> None:
    depth, bare = 0, re.sub(rf"{_STRING}|#.*", "", text)
    for bracket in re.findall(r"[\[\]{}]", bare):
        depth += 1 if bracket in "[{" else -1
        if depth > MAX_BRACKETS:
            raise ModelError(f"nesting is past the limit of {MAX_BRACKETS} lists and tables.")
    if any(line.partition("=")[0].count(".") > 100 for line in bare.splitlines()):
        raise ModelError("nesting of dotted keys is past the limit.")


def _explain(error: ValueError, text: str) -> ModelError:
    place = re.search(r"at line (\d+)", str(error))
    if not place:
        return ModelError(f"not valid TOML: {error}. Check for an unclosed quote or bracket.")
    line = text.split("\n")[int(place[1]) - 1].strip()
    if re.search(r"=\s*\d+,\d", line):
        remedy = "Write decimals with a point, and no separator between thousands."
    elif "overwrite" in str(error) or "twice" in str(error) or "Duplicate" in str(error):
        remedy = "A name is given twice. Keep one."
    else:
        remedy = "Put text and formulas in quotes, and a comma after each flow."
    cause = str(error).partition(" (at")[0]
    return ModelError(f"line {place[1]}, {line[:70]!r}: not valid TOML ({cause}). {remedy}")


def read_toml(text: str) -> dict[str, Any]:
    _check_depth(text)
    try:
        return tomllib.loads(text)
    except ValueError:
        # The repair keeps every line in place, so its errors point into the user's file.
        try:
            return tomllib.loads(_PIECE.sub(_strict, text))
        except ValueError as error:
            raise _explain(error, text) from None
