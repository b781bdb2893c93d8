"""A parser for values such as "20 degC" or "0.5 * width / rows". Nothing is passed to `eval`."""

import math
import operator
import re
from collections.abc import Callable, Container

from tcfem.inputs import units
from tcfem.inputs.files import MAX_NESTING
from tcfem.inputs.units import Value

MAX_LENGTH = 1000

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>%|°?[^\W\d][\w.]*)|(?P<symbol>\S)"
)
_TYPOGRAPHY = str.maketrans("−–·⋅×•º˚⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "--****°°-0123456789")
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    "exp": math.exp,
    "log": math.log,
    "log10": math.log10,
    "sin": math.sin,
    "cos": math.cos,
}


def evaluate(text: str, names: Container[str], look_up: Callable[[str], Value]) -> Value:
    """The value of a formula in which `names` are parameters. Raises ValueError with the fix."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"longer than {MAX_LENGTH} characters. Split it into parameters")
    if re.search(r"\d,\d", text):
        raise ValueError("a comma in a number is ambiguous. Use a decimal point and no separators")
    try:
        value = _Parser(text, names, look_up).whole()
        if math.isfinite(units.magnitude(value)):
            return value
    except (ArithmeticError, TypeError):
        pass
    raise ValueError("not a finite real number. Check it for a division by zero or an overflow")


class _Parser:
    """Recursive descent, one method per level of precedence."""

    def __init__(self, text: str, names: Container[str], look_up: Callable[[str], Value]) -> None:
        text = re.sub(r"(?=[⁻⁰¹²³⁴-⁹])(?<![⁻⁰¹²³⁴-⁹])", "^", text).translate(_TYPOGRAPHY)
        text = re.sub(r"°\s+", "°", text.replace("**", "^").replace("℃", "°C"))
        self.tokens = [(token.lastgroup, token[0]) for token in _TOKEN.finditer(text)]
        self.names, self.look_up = names, look_up
        self.position = self.depth = 0

    def whole(self) -> Value:
        value = self.sum()
        if self.peek():
            raise ValueError(f"unexpected '{self.peek()}'. Write a number with a unit or a formula")
        return value

    def sum(self) -> Value:
        left = self.product()
        while self.peek() in ("+", "-"):
            combine = operator.add if self.take() == "+" else operator.sub
            right = self.product()
            if not units.same_dimension(left, right):
                raise ValueError("adds values of different dimensions. Check their units")
            left = combine(units.like(left, right), units.like(right, left))
        return left

    def product(self) -> Value:
        left = self.signed()
        while self.peek() in ("*", "/"):
            combine = operator.mul if self.take() == "*" else operator.truediv
            left = combine(left, self.signed())
        return left

    def signed(self) -> Value:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise ValueError(f"nested more than {MAX_NESTING} deep. Split it into parameters")
        if self.peek() in ("+", "-"):
            sign = -1.0 if self.take() == "-" else 1.0
            # The sign of "-5 degC" belongs to the 5, not to 278.15 K.
            is_literal = self.kind() == "number" and self.peek(1) != "^"
            value = self.literal(sign) if is_literal else sign * self.signed()
        else:
            value = self.atom()
            if self.peek() == "^":
                self.take()
                value = value ** _pure_number(self.signed(), "an exponent")
        self.depth -= 1
        return value

    def atom(self) -> Value:
        if self.kind() == "number":
            return self.literal(1.0)
        if self.peek() == "(":
            self.take()
            value = self.sum()
            self.expect(")")
            return value
        if self.kind() != "name":
            raise ValueError("a value is missing. Write a number with a unit or a formula")
        name = self.take()
        if name == "sqrt" and self.peek() == "(":
            return self.atom() ** 0.5
        if name in _FUNCTIONS and self.peek() == "(":
            argument = _pure_number(self.atom(), f"the argument of {name}")
            try:
                return _FUNCTIONS[name](argument)
            except ValueError:
                raise ArithmeticError from None
        return math.pi if name == "pi" and name not in self.names else self.look_up(name)

    def literal(self, sign: float) -> Value:
        leads = all(text in "+-(" for _, text in self.tokens[: self.position])
        number = sign * float(self.take())
        unit = self.unit()
        if not unit:
            return number
        if not leads and units.is_offset(unit):
            raise ValueError(f"{unit} inside a formula is ambiguous. Give a difference in K")
        return units.with_unit(number, unit)

    def unit(self) -> str:
        """The unit after a number: in brackets, or up to the first parameter or other number."""
        bracketed = self.peek() == "["
        if bracketed:
            self.take()
        parts, open_parentheses = [], 0
        if self.peek() == "1" and self.peek(1) == "/":
            parts.append(self.take())
        while self.peek():
            if self.peek() == "^" and parts:
                self.take()
                sign = self.take() if self.peek() == "-" else ""
                parts[-1] += f"**{sign}{self.take()}"
            elif self.peek() == ")" and open_parentheses:
                open_parentheses -= 1
                parts.append(self.take())
            elif self.kind() == "name" or self.unit_follows(parts):
                open_parentheses += self.peek() == "("
                parts.append(self.take())
            else:
                break
        if bracketed:
            self.expect("]")
        unit = re.sub(r" ?([*/]) ?|(\() | (\))", r"\1\2\3", " ".join(parts))
        return "1" + unit if unit.startswith("/") else unit

    def unit_follows(self, parts: list[str]) -> bool:
        """Whether the operator or parenthesis ahead goes on with the unit."""
        if self.peek() not in (("*", "/", "(") if parts else ("/",)):
            return False
        ahead = 1
        while self.peek(ahead) == "(":
            ahead += 1
        name = self.peek(ahead)
        if self.kind(ahead) != "name" or name in self.names or name in ("pi", "sqrt", *_FUNCTIONS):
            return False
        try:
            units.with_unit(1.0, name)
        except ValueError:
            return False
        return True

    def kind(self, ahead: int = 0) -> str | None:
        at = self.position + ahead
        return self.tokens[at][0] if at < len(self.tokens) else None

    def peek(self, ahead: int = 0) -> str:
        at = self.position + ahead
        return self.tokens[at][1] if at < len(self.tokens) else ""

    def take(self) -> str:
        self.position += 1
        return self.peek(-1)

    def expect(self, symbol: str) -> None:
        if self.take() != symbol:
            raise ValueError(f"a '{symbol}' is missing. Close the bracket")


def _pure_number(value: Value, role: str) -> float:
    if units.unit_of(value):
        raise ValueError(f"{role} has the unit {units.unit_of(value)}. Make it a pure number")
    return units.magnitude(value)
