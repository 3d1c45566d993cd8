"""Write a user's prior again from its parts, so that nothing else in it can reach bilby.

bilby splits a prior at its commas and brackets, even inside quotes, and then runs the pieces as
Python. So checking the text would not do: what it gets is made here, of names and numbers alone.
"""

import ast
import inspect
import math
import operator
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
CONSTANT = re.compile(r"(?:(?:np|numpy|math)\.)?(pi|e|inf)")
CLASS = re.compile(r"(?:bilby\.(?:core\.|gw\.)?prior\.(?:[a-z_]+\.)?)?([A-Z]\w*)")
WORDS = ("name", "latex_label", "unit", "boundary", "cosmology", "file_name")
WORD = re.compile(r"([\w ./$\\^|+-]|\{[\w \\^+-]*\})*")


@contextmanager
def _parsed(text: str, expected: str) -> Iterator[ast.expr]:
    try:
        with warnings.catch_warnings(action="ignore"):  # About LaTeX's backslashes.
            node = ast.parse(text, mode="eval").body
        yield node
    except (SyntaxError, RecursionError, MemoryError):
        raise ValueError(f"this is not {expected}") from None
    except ArithmeticError as error:
        raise ValueError(f"its arithmetic fails ({error})") from None


def rewritten(text: str) -> str:
    """One of bilby's prior classes, or a number. Anything else is a ValueError that names it."""
    with _parsed(text, "one whole prior") as node:
        return _prior(node, text) if isinstance(node, ast.Call) else repr(float(_number(node)))


def number(text: str) -> float:
    """The value of arithmetic on numbers. Anything else is a ValueError that names it."""
    with _parsed(text, "a number") as node:
        return float(_number(node))


def _refusal(node: ast.AST, expected: str) -> ValueError:
    return ValueError(f"{ast.unparse(node)[:60]} is not {expected}")


def _number(node: ast.AST) -> float:
    match node:
        case ast.Constant(int() | float() as value):
            return value
        case ast.UnaryOp(op, operand) if type(op) in OPERATORS:
            return OPERATORS[type(op)](_number(operand))
        case ast.BinOp(left, op, right) if type(op) in OPERATORS:
            result = OPERATORS[type(op)](float(_number(left)), _number(right))
            if not math.isnan(result):
                return result
        case ast.Name() | ast.Attribute() if constant := CONSTANT.fullmatch(ast.unparse(node)):
            return getattr(math, constant[1])
    raise _refusal(node, "a number, or arithmetic of numbers and np.pi")


def _prior(call: ast.Call, text: str) -> str:
    import bilby

    spelt = CLASS.fullmatch(ast.unparse(call.func))
    name = spelt[1] if spelt else ""
    kind = getattr(bilby.core.prior, name, None) or getattr(bilby.gw.prior, name, None)
    if not (inspect.isclass(kind) and issubclass(kind, bilby.core.prior.Prior)):
        raise _refusal(call.func, "one of bilby's prior classes")
    signature = inspect.signature(kind)
    if "condition_func" in signature.parameters:
        raise _refusal(call.func, "usable without a Python function")
    try:
        named = {str(keyword.arg): keyword.value for keyword in call.keywords}
        arguments = signature.bind(*call.args, **named).arguments
    except TypeError as error:
        raise ValueError(f"{name}: {error}") from None
    parts = [
        f"{key}={value}" for key, node in arguments.items() if (value := _value(key, node, text))
    ]
    module = "" if hasattr(bilby.core.prior, name) else "bilby.gw.prior."
    return f"{module}{name}({', '.join(parts)})"


def _value(key: str, node: Any, text: str) -> str | None:
    """None for a label that bilby could not read back: it then uses its own."""
    match node:
        case ast.Constant(None):
            return "None"
        case ast.Constant(str()) | ast.Name() if key in WORDS:
            # As typed, since bilby reads no escapes.
            word = re.sub(r"""^[ru]?['"]|['"]$""", "", ast.get_source_segment(text, node) or "")
            if WORD.fullmatch(word):
                return f"'{word}'"
            if key == "latex_label":
                return None
            raise _refusal(node, f"a plain {key}")
        case ast.Call():
            return _prior(node, text)
        case ast.List(items):
            return repr([_number(item) for item in items])
        case ast.AST():
            return repr(_number(node))
    raise ValueError(f"{key} cannot be given in a prior file")
