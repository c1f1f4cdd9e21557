"""Reads arithmetic into SymPy. Only a whitelist of Python's syntax tree is followed; nothing runs."""

import ast
import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import sympy as sp

from . import names
from .errors import ModelError

MAX_LENGTH = 2000
MAX_NESTING = 30
MAX_EXPONENT = 50
MAX_DEGREE = 200
MAX_SIZE = 5000
MAX_DIGITS = 300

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
        if depth > MAX_NESTING:
            raise ModelError(f"nesting is past the limit of {MAX_NESTING} levels.")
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
    if depth > 3 * MAX_NESTING:
        raise ModelError(f"nesting is past the limit of {MAX_NESTING} levels.")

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
                raise ModelError(f"{name} takes {count} argument{'s' * (count > 1)}.")
            parts = [build(argument) for argument in arguments]
            result = function(*parts)
        case ast.Tuple():
            raise ModelError("a comma is out of place. Write decimals with a point, as in 0.5.")
        case _:
            raise ModelError("only + - * / ^ and brackets are allowed.")
    check_extent(result)
    return result


@dataclass(frozen=True)
class _Extent:
    size: int = 1
    depth: int = 0
    degree: float = 1


def check_extent(expression: sp.Expr, definitions: Mapping[sp.Expr, sp.Expr] | None = None) -> None:
    """Refuse what would be too large to work with once its definitions are written out."""
    seen: dict[sp.Expr, _Extent] = {}

    def measure(part: sp.Expr) -> _Extent:
        if part in seen:
            return seen[part]
        if part.is_Rational and max(abs(part.p), part.q) > 10 ** (MAX_DIGITS + 20):
            raise ModelError(f"a number is past the limit of {MAX_DIGITS} digits.")
        if part in (sp.zoo, sp.nan, sp.oo, -sp.oo, sp.I):
            raise ModelError("it divides by zero or has no real value.")
        if definitions and part in definitions:
            return measure(definitions[part])
        if not part.args:
            return _Extent(degree=int(part.is_Symbol))
        inner = [measure(argument) for argument in part.args]
        degree = (sum if part.is_Mul else max)(extent.degree for extent in inner)
        if part.is_Pow and part.exp.is_Rational:
            degree = max(degree, 1) * max(abs(float(part.exp)), 1)
        size, depth = sum(e.size for e in inner), 1 + max(e.depth for e in inner)
        if depth > 2 * MAX_NESTING:
            raise ModelError(f"nesting is past the limit of {MAX_NESTING} levels.")
        if degree > MAX_DEGREE:
            raise ModelError(f"its exponents add up past the limit of {MAX_DEGREE}.")
        if size > MAX_SIZE:
            raise ModelError(f"written out, it is past the limit of {MAX_SIZE} symbols.")
        seen[part] = _Extent(size, depth, degree)
        return seen[part]

    measure(expression)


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
