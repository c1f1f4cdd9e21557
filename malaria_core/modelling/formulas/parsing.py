"""Reads arithmetic into SymPy. Only a whitelist of Python's syntax tree is followed; nothing runs."""

import ast
import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import partial
from itertools import accumulate, pairwise

import sympy as sp

from .. import names
from ..errors import ModelError
from .exact_algebra import factored
from .limits import (
    MAX_DIGITS,
    MAX_EXPONENT,
    MAX_IN_EXPONENT,
    MAX_LENGTH,
    check_extent,
    check_nesting,
)
from .switches import TIME, Pulse, Remainder, Step, compare

_DEEPEST_NEST = 7
FUNCTIONS: dict[str, tuple[Callable[..., sp.Expr], int]] = {
    "exp": (lambda x: _power(sp.E, x), 1), "log": (sp.log, 1), "ln": (sp.log, 1),
    "sqrt": (sp.sqrt, 1), "tanh": (sp.tanh, 1),
    "min": (partial(sp.Min, evaluate=False), 2), "max": (partial(sp.Max, evaluate=False), 2),
    "sin": (sp.sin, 1), "cos": (sp.cos, 1),
    "mod": (Remainder, 2), "step": (Step, 2), "pulse": (Pulse, 3),
}  # fmt: skip

_COMPARISONS = {
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}

_TYPESET = str.maketrans(
    dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("×·⋅∙•∗", "*")
    | dict.fromkeys("÷⁄∕", "/")
    | dict.fromkeys("\u200b\u2060\ufeff\u00ad", "")
    | {"[": "(", "]": ")", "ˆ": "^", "∆": "Δ", "≤": "<=", "≥": ">="}
)
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+(?:_[0-9]{3})*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{names.NAME.pattern})|(?P<sign>\*\*|%%?|[<>=!]=|[-+*/^(),<>])|(?P<other>\S)"
)


def _plain(text: str) -> str:
    """Signs pasted from a typeset page, as a keyboard would give them."""
    text = re.sub("[⁺⁻]?[⁰¹²³⁴-⁹]+", lambda power: f"^({power[0]})", text)
    text = re.sub("(?<=[0-9])(?=[¼-¾⅐-⅞])", " ", text)
    return unicodedata.normalize("NFKC", text).translate(_TYPESET)


def tokens_of(text: str) -> list[str]:
    """Names, numbers and signs, in the order typed."""
    return ["^" if token[0] == "**" else token[0] for token in _TOKEN.finditer(_plain(text))]


def names_in(text: str) -> list[str]:
    return [token[0] for token in _TOKEN.finditer(_plain(text)) if token.lastgroup == "name"]


def _literal(text: str) -> sp.Rational:
    mantissa, _, exponent = text.lower().partition("e")
    if max(sum(map(str.isdigit, mantissa)), abs(int(exponent or 0))) > MAX_DIGITS:
        raise ModelError(f"the number {text[:20]} is past the limit of {MAX_DIGITS} digits.")
    return sp.Rational(*Fraction(text).as_integer_ratio())


def _undeclared(name: str, known: Mapping[str, sp.Expr]) -> ModelError:
    for cut in range(1, len(name)):
        if name[:cut] in known and name[cut:] in known:
            return ModelError(
                f"{name!r} is not declared. Is a * missing: {name[:cut]}*{name[cut:]}?"
            )
    if name.lower() in ("time", "times") and known.get("t") == TIME:
        return ModelError(f"{name!r} is not declared. Time is called t.")
    return ModelError(f"{name!r} is not declared. {names.suggestion(name, known)}")


def _refuse_delay(word: str, following: list[str], known: Mapping[str, sp.Expr]) -> None:
    """`following` are the tokens from the bracket after the word."""
    looks_back = names.find(word, known) and following[1:3] == ["t", "-"]
    if looks_back or word.lower() in ("delay", "lag", "lagvalue"):
        raise ModelError(
            f"{word}(...) is a delay, and delay equations are not supported. Replace the delay by a "
            "chain of k stages, each left at the rate k/n for a delay of n."
        )


def _without_time_arguments(
    tokens: list[re.Match[str]], known: Mapping[str, sp.Expr]
) -> list[re.Match[str]]:
    """Papers write S(t) for S."""
    words, dropped = [token[0] for token in tokens], set[int]()
    for at, word in enumerate(words):
        if (
            words[at + 1 : at + 4] == ["(", "t", ")"]
            and word not in FUNCTIONS
            and names.find(word, known)
            and known.get("t", TIME) == TIME
        ):
            dropped |= {at + 1, at + 2, at + 3}
    return [token for at, token in enumerate(tokens) if at not in dropped]


def _translate(text: str, known: Mapping[str, sp.Expr]) -> tuple[str, list[sp.Expr]]:
    """Python source in which every operand is a placeholder, so that `lambda` is just a name."""
    tokens = _without_time_arguments(list(_TOKEN.finditer(_plain(text))), known)
    for token in tokens:
        if token.lastgroup == "other":
            raise ModelError(f"{token[0]!r} is not allowed. Use names, numbers and + - * / ^ ( ).")
    if re.search(r"%\s*($|[-+*/)])", text):
        raise ModelError("'%' is not allowed for a percentage. Write 5% as 0.05.")
    source, operands, previous, depth = [], [], "", 0
    for position, token in enumerate(tokens):
        word, kind = token[0], token.lastgroup
        if previous and (kind != "sign" or word == "("):
            raise ModelError(
                f"a * is missing between {previous!r} and {word!r}."
                + (f" The functions are {', '.join(FUNCTIONS)}." if word == "(" else "")
            )
        depth += (word == "(") - (word == ")")
        check_nesting(depth)
        called = position + 1 < len(tokens) and tokens[position + 1][0] == "("
        if called and kind == "name" and word not in FUNCTIONS:
            _refuse_delay(word, [later[0] for later in tokens[position + 1 :]], known)
        if kind == "sign" or (word in FUNCTIONS and called):
            source.append({"^": "**", "%%": "%"}.get(word, word))
            previous = word if word == ")" else ""
            continue
        if kind == "number":
            operands.append(_literal(word))
        elif match := names.find(word, known):
            operands.append(known[match])
        elif called:
            raise ModelError(f"{word!r} is not a function. {names.suggestion(word, FUNCTIONS)}")
        else:
            raise _undeclared(word, known)
        source.append(f"v{len(operands) - 1}")
        previous = word
    if depth:
        raise ModelError("the brackets do not balance. Add the missing one.")
    return " ".join(source), operands


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    for term in sp.Add.make_args(exponent):
        factor = sp.Mul.make_args(term)[0]
        if not factor.is_number or (base == sp.E and not term.is_number and not term.has(sp.log)):
            continue  # SymPy leaves exp(-365*mu) as it is, but would work out 9^999.
        is_a_degree = (term.is_number and base != sp.E) or term.has(sp.log)
        limit = MAX_EXPONENT if is_a_degree else MAX_IN_EXPONENT
        if abs(factor) > limit:
            raise ModelError(f"an exponent is past the limit of {limit}.")
    return base**exponent


def _remainder(value: sp.Expr, divisor: sp.Expr) -> sp.Expr:
    if not value.has(TIME):
        raise ModelError("% is the remainder of a time, as in t % 365. Write 5% as 0.05.")
    return Remainder(value, divisor)


def _comparison(left: sp.Expr, sign: ast.cmpop, right: sp.Expr) -> sp.Expr:
    if isinstance(sign, ast.Eq | ast.NotEq) and (left - right).has(TIME):
        raise ModelError("time equals a number only for an instant. Use pulse(t, start, end).")
    return compare(left, _COMPARISONS[type(sign)], right)


def _build(
    node: ast.expr, operands: list[sp.Expr], depth: int, tidy: Callable[[sp.Expr], sp.Expr]
) -> sp.Expr:
    check_nesting(depth // 6)  # One level of brackets can hold a call, a sum, a sign, and so on.

    def build(child: ast.expr) -> sp.Expr:
        return _build(child, operands, depth + 1, tidy)

    def chain(keep: type, invert: type, inverse: Callable[[sp.Expr], sp.Expr]) -> list[sp.Expr]:
        # A long sum is deep in Python's tree, but it is not nested.
        parts, rest = [], node
        while isinstance(rest, ast.BinOp) and isinstance(rest.op, keep | invert):
            part = build(rest.right)
            parts.append(inverse(part) if isinstance(rest.op, invert) else part)
            rest = rest.left
        return [build(rest), *parts]

    match node:
        case ast.Name(id=name):
            return operands[int(name[1:])]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return -build(operand) if isinstance(sign, ast.USub) else build(operand)
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            result = sp.Add(*chain(ast.Add, ast.Sub, lambda part: -part))
        case ast.BinOp(op=ast.Mult() | ast.Div()):
            result = sp.Mul(*chain(ast.Mult, ast.Div, lambda part: 1 / part))
        case ast.BinOp(op=ast.Pow(), left=left, right=right):
            result = _power(build(left), build(right))
        case ast.BinOp(op=ast.Mod(), left=left, right=right):
            result = _remainder(build(left), build(right))
        case ast.Compare(left=left, ops=signs, comparators=others) if all(
            type(sign) in _COMPARISONS for sign in signs
        ):
            sides = pairwise(map(build, [left, *others]))
            result = sp.Mul(
                *(_comparison(a, sign, b) for sign, (a, b) in zip(signs, sides, strict=True))
            )
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            function, count = FUNCTIONS[name]
            if len(arguments) != count:
                wanted = "1 argument" if count == 1 else f"{count} arguments"
                raise ModelError(f"{name} takes {wanted}.")
            parts = [build(argument) for argument in arguments]
            result = function(*parts)
        case ast.Tuple():
            raise ModelError("a comma is out of place. Write decimals with a point, as in 0.5.")
        case _:
            raise ModelError("only + - * / ^ and brackets are allowed.")
    check_extent(result)
    return tidy(result)


def parse(text: str, known: Mapping[str, sp.Expr]) -> sp.Expr:
    """The expression that `text` spells, over the `known` names. Decimals become rationals."""
    if len(text) > MAX_LENGTH:
        raise ModelError(f"an expression is past the limit of {MAX_LENGTH} characters.")
    try:
        source, operands = _translate(text, known)
        try:
            tree = ast.parse(source, mode="eval")
        except (SyntaxError, RecursionError, MemoryError):
            raise ModelError("it is incomplete, or a sign is out of place.") from None
        # SymPy's time for the sign of a continued fraction doubles with each level.
        levels = max(accumulate((sign == "(") - (sign == ")") for sign in source))
        is_continued = levels > _DEEPEST_NEST and source.count("/") > _DEEPEST_NEST
        return _build(tree.body, operands, 0, factored if is_continued else lambda part: part)
    except ModelError as error:
        shown = text if len(text) < 70 else text[:67] + "..."
        raise ModelError(f"in {shown!r}, {error}") from None


def read_value(name: str, value: object) -> float:
    """A finite, non-negative number from a number or from text such as "1/15" or "1e-5"."""
    advice = "Give a number such as 0.05, 1e-5 or 1/15."
    if isinstance(value, str):
        if any(word not in FUNCTIONS for word in names_in(value[:MAX_LENGTH])):
            raise ModelError(f"{name} = {value[:70]!r} is not a number. {advice}")
        try:
            value = parse(value, {})
        except ModelError as error:
            raise ModelError(f"{name} is not a number: {error}") from None
    is_number = isinstance(value, numbers.Number) or getattr(value, "is_number", False)
    if isinstance(value, bool) or not is_number:
        raise ModelError(f"{name} = {value!r} is not a number. {advice}")
    try:
        result = float(value)  # type: ignore[arg-type]
    except (TypeError, OverflowError):
        raise ModelError(f"{name} is not a real number of ordinary size. {advice}") from None
    if not math.isfinite(result):
        raise ModelError(f"{name} = {result} is not a finite number. {advice}")
    if result < 0:
        raise ModelError(
            f"{name} = {result:g} is negative. Rates and populations must be 0 or more."
        )
    return result + 0.0


def read_range(name: str, ends: object) -> tuple[float, float]:
    is_sequence = isinstance(ends, Iterable) and not isinstance(ends, str)
    limits = [read_value(name, end) for end in ends] if is_sequence else []  # type: ignore[attr-defined]
    if len(limits) != 2 or limits[0] >= limits[1]:
        raise ModelError(f"{name} must be (low, high), with low below high.")
    return limits[0], limits[1]


def terms(expression: sp.Expr, limit: int = 2000) -> list[sp.Expr]:
    """Summands, with products multiplied out but denominators and powers left whole."""
    if expression.is_Add:
        return [term for part in expression.args for term in terms(part, limit)]
    if not expression.is_Mul:
        return [expression]
    products = [sp.S.One]
    for factor in expression.args:
        summands = terms(factor, limit)
        if len(products) * len(summands) > limit:
            return [expression]
        products = [product * summand for product in products for summand in summands]
    return products
