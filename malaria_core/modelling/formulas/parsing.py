"""Reads arithmetic into SymPy. Only a whitelist of Python's syntax tree is followed; nothing runs."""

import ast
import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import partial

import sympy as sp

from .. import names
from ..errors import ModelError
from .limits import MAX_DIGITS, MAX_EXPONENT, MAX_LENGTH, check_extent, check_nesting

FUNCTIONS: dict[str, tuple[Callable[..., sp.Expr], int]] = {
    "exp": (lambda x: _power(sp.E, x), 1), "log": (sp.log, 1), "ln": (sp.log, 1),
    "sqrt": (sp.sqrt, 1), "tanh": (sp.tanh, 1),
    "min": (partial(sp.Min, evaluate=False), 2), "max": (partial(sp.Max, evaluate=False), 2),
}  # fmt: skip

_TYPESET = str.maketrans(
    dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("×·⋅∙•∗", "*")
    | dict.fromkeys("÷⁄∕", "/")
    | dict.fromkeys("\u200b\u2060\ufeff\u00ad", "")
    | {"[": "(", "]": ")", "ˆ": "^", "∆": "Δ"}
)
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{names.NAME.pattern})|(?P<sign>\*\*|[-+*/^(),])|(?P<other>\S)"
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
    if max(len(mantissa), abs(int(exponent or 0))) > MAX_DIGITS:
        raise ModelError(f"the number {text[:20]} is past the limit of {MAX_DIGITS} digits.")
    return sp.Rational(*Fraction(text).as_integer_ratio())


def _undeclared(name: str, known: Mapping[str, sp.Expr]) -> ModelError:
    for cut in range(1, len(name)):
        if name[:cut] in known and name[cut:] in known:
            return ModelError(
                f"{name!r} is not declared. Is a * missing: {name[:cut]}*{name[cut:]}?"
            )
    if name == "t":
        return ModelError("'t' is not declared. Rates cannot depend on time.")
    return ModelError(f"{name!r} is not declared. {names.suggestion(name, known)}")


def _translate(text: str, known: Mapping[str, sp.Expr]) -> tuple[str, list[sp.Expr]]:
    """Python source in which every operand is a placeholder, so that `lambda` is just a name."""
    tokens = list(_TOKEN.finditer(_plain(text)))
    for token in tokens:
        if token.lastgroup == "other":
            raise ModelError(f"{token[0]!r} is not allowed. Use names, numbers and + - * / ^ ( ).")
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
        if kind == "sign" or (word in FUNCTIONS and called):
            source.append("**" if word == "^" else word)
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
    factors = [sp.Mul.make_args(term)[0] for term in sp.Add.make_args(exponent)]
    if any(factor.is_number and abs(factor) > MAX_EXPONENT for factor in factors):
        raise ModelError(f"an exponent is past the limit of {MAX_EXPONENT}.")
    return base**exponent


def _build(node: ast.expr, operands: list[sp.Expr], depth: int) -> sp.Expr:
    check_nesting(depth / 3)  # A level of brackets holds a sum of products of powers.

    def build(child: ast.expr) -> sp.Expr:
        return _build(child, operands, depth + 1)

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
    return result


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
        return _build(tree.body, operands, 0)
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
