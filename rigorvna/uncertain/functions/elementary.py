"""numpy's functions of each element, for uncertain arrays."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np

from rigorvna.errors import UnsupportedError
from rigorvna.uncertain.array import Number, Uncertain, as_number, as_uncertain, value_of
from rigorvna.uncertain.operands import FUNCTIONS, operand
from rigorvna.uncertain.record import layout
from rigorvna.uncertain.record.layout import traced_of
from rigorvna.uncertain.record.rules import RULES

Function = TypeVar("Function", bound=Callable[..., Any])


def implements(*originals: Any) -> Callable[[Function], Function]:
    """Let a function stand in for numpy's. An option that it lacks is refused, never ignored."""

    def register(function: Function) -> Function:
        def checked(*args: Any, **options: Any) -> Any:
            try:
                return function(*args, **options)
            except TypeError:
                try:
                    inspect.signature(function).bind(*args, **options)
                except TypeError as error:
                    name = originals[0].__name__
                    raise UnsupportedError(f"numpy.{name} of an uncertain array: {error}") from None
                raise

        FUNCTIONS.update(dict.fromkeys(originals, checked))
        return function

    return register


def apply_rule(op: str, *arguments: Number, core: int = 0) -> Uncertain:
    """Carry out the operation of this name on each element, or each matrix if `core` is 2."""
    if len(arguments) == 1 and not core:
        x = traced_of(as_uncertain(arguments[0]))
        return Uncertain(layout.record(op, [x], (), x.axis, x.node.points))
    return Uncertain(layout.apply_operation(op, [operand(x) for x in arguments], core))


def is_complex(x: Number) -> bool:
    return bool(as_number(x).dtype.kind == "c")


def as_complex(x: Uncertain) -> Uncertain:
    return x if is_complex(x) else x - 0j  # adding it would lose the sign of a zero


def _stand_in_for_rule(op: str) -> Callable[..., Uncertain]:
    """Make the function that stands in for a ufunc which has a rule of its own."""
    return lambda *arguments: apply_rule(op, *arguments)


def _stand_in_for_operator(op: str) -> Callable[..., Uncertain]:
    """Make the function that stands in for numpy's add, subtract, multiply or divide."""
    return lambda a, b: Uncertain(layout.arithmetic(op, operand(a), operand(b)))


def _real_or_complex(op: str, for_real: Callable[[Uncertain], Any]) -> Callable[..., Any]:
    """Make a function that applies a rule to complex numbers, and `for_real` to real ones."""
    return lambda x: apply_rule(op, x) if is_complex(x) else for_real(x)


for _name, _rule in RULES.items():
    if _rule.holomorphic and isinstance(getattr(np, _name, None), np.ufunc):
        FUNCTIONS[getattr(np, _name)] = _stand_in_for_rule(_name)

FUNCTIONS |= {
    **{
        getattr(np, op): _stand_in_for_operator(op)
        for op in ("add", "subtract", "multiply", "divide")
    },
    np.absolute: _real_or_complex("absolute", np.fabs),
    np.conjugate: _real_or_complex("conjugate", lambda x: x),
    np.real: _real_or_complex("real", lambda x: x),
    np.imag: _real_or_complex("imag", lambda x: np.where(False, x, 0)),
    np.positive: lambda x: x,
    np.log10: lambda x: np.log(x) / np.log(10),
    np.log2: lambda x: np.log(x) / np.log(2),
    np.exp2: lambda x: np.exp(x * np.log(2)),
    np.deg2rad: lambda x: x * (np.pi / 180),
    np.radians: lambda x: x * (np.pi / 180),
    np.rad2deg: lambda x: x * (180 / np.pi),
    np.degrees: lambda x: x * (180 / np.pi),
}


@implements(np.power, np.float_power)
def _power(base: Number, exponent: Number) -> Any:
    if type(exponent) is int and exponent == 2:
        return apply_rule("square", base)
    base, exponent = as_number(base), as_number(exponent)
    whole = not isinstance(exponent, Uncertain) and (exponent == np.round(exponent.real)).all()
    if whole or not (is_complex(base) or is_complex(exponent)):
        return apply_rule("power", base, exponent)
    # Through the logarithm, whose samples stay on the branch of the estimate.
    base = base if is_complex(base) else base - 0j
    if (zero := value_of(base) == 0).any():  # which has no logarithm, and so would lose its slope
        through_log = np.exp(exponent * np.log(np.where(zero, 1, base)))
        return np.where(zero, apply_rule("power", base, exponent), through_log)
    return np.exp(exponent * np.log(base))


@implements(np.angle)
def _angle(z: Uncertain, deg: bool = False) -> Any:
    radians = apply_rule("angle", as_complex(z))
    return np.degrees(radians) if deg else radians


@implements(np.where)
def _where(condition: Any, x: Number, y: Number) -> Uncertain:
    if isinstance(condition, Uncertain):
        raise UnsupportedError("the condition of numpy.where must be made on `.value`")
    return apply_rule("where", np.asarray(condition, bool), x, y)


@implements(np.polyval)
def _polyval(p: Iterable[Number], x: Number) -> Any:
    total = 0 * as_number(x) + 0
    for coefficient in p:
        total = total * as_number(x) + coefficient
    return total


@implements(np.unwrap)
def _unwrap(p: Uncertain, discont: Any = None, axis: int = -1, *, period: float = 2 * np.pi) -> Any:
    return p + (np.unwrap(p.value, discont, axis, period=period) - p.value)


def _stand_in_on_value(function: Any) -> Callable[..., Any]:
    """Make a function that applies numpy's to the estimate alone."""
    return lambda x, *args, **options: function(value_of(x), *args, **options)


# These say nothing about the numbers, so they lose nothing.
for _function in (np.shape, np.ndim, np.size, np.iscomplexobj, np.isrealobj):
    FUNCTIONS[_function] = _stand_in_on_value(_function)
for _filler in (np.zeros_like, np.ones_like):
    FUNCTIONS[_filler] = _stand_in_on_value(_filler)
