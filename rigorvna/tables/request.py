"""What a table is to state. A job's keys and the arguments of `table` are checked alike, here."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf

import numpy as np

from rigorvna.definitions import units
from rigorvna.errors import FigureError, RigorError, nearest
from rigorvna.network.sweep import checked_band, hertz, is_number, nearest_points, span_text
from rigorvna.tables.conformity import RULES, Specification
from rigorvna.tables.quantities import QUANTITIES, USUAL
from rigorvna.tables.scope import SCOPE_K, Scope
from rigorvna.uncertain import Array, coverage

KEYS = ("frequencies", "interpolate", "quantities", "k", "probability", "decision_rule")
SPECIFICATION_KEYS = ("parameter", "quantity", "min", "max", "band")
MOST_K = 20  # we assume that a larger coverage factor is a mistake
LEAST_PROBABILITY = 0.6827  # below this, the coverage factor would be less than 1
UNITS = {"db": "dB", "return_loss_db": "dB", "phase_deg": "deg"}
_RULES = ", ".join(f"'{rule}'" for rule in RULES)


@dataclass(frozen=True)
class Request:
    """The validated choice of frequencies, quantities, coverage and specifications of a table."""

    frequencies: tuple[float, ...] | None = None  # None for all
    frequencies_given: bool = False
    interpolate: bool = False
    quantities: tuple[str, ...] = USUAL
    by_parameter: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    probability: float = 0.95
    k: float | None = None
    rule: str = ""
    specifications: tuple[Specification, ...] = ()
    quantities_given: bool = False
    # The repr is part of the identity of issued certificates, so these two stay out of it.
    scope: Scope | None = field(default=None, repr=False)
    # The analyser's port at each port of the result, for each way round that it was connected.
    placements: tuple[tuple[int, ...], ...] = field(default=(), repr=False)

    @property
    def scope_factor(self) -> float:
        """The factor that takes a CMC to a wider coverage. A narrower one does not lower it."""
        k = self.k or round(float(coverage.interval_factor(inf, self.probability)), 2)
        return max(k / SCOPE_K, 1.0)

    def quantities_of(self, parameters: Sequence[str]) -> dict[str, list[str]]:
        """Return the quantities to state for each parameter.

        Whatever is specified is stated too. What would get no row at all gets the usual.
        """
        named = any(name in self.by_parameter for name in parameters)
        chosen = {}
        for name in parameters:
            asked = self.by_parameter.get(name, ()) if named else self.quantities
            specified = [x.quantity for x in self.specifications if x.parameter == name]
            suited = [x for x in asked if is_reflection(name) or not QUANTITIES[x].reflection_only]
            chosen[name] = list(dict.fromkeys([*suited, *specified]))
        return chosen if any(chosen.values()) else {name: list(USUAL) for name in parameters}


def is_reflection(parameter: str) -> bool:
    receiver, _, source = parameter[1:].partition(",")
    return receiver == source if source else receiver[:1] == receiver[1:]


def read_request(keys: Mapping[str, object], specifications: Sequence[Specification]) -> Request:
    """Validate the keys that say what a table states. A key that is None is not given."""
    given = {key: keys[key] for key in KEYS if keys.get(key) is not None}
    if not isinstance(interpolate := given.get("interpolate", False), bool):
        raise FigureError("interpolate", "expected true or false")
    if "k" in given and "probability" in given:
        raise FigureError("k", "give k or probability, not both")
    k = _parse_number("k", given["k"]) if "k" in given else None
    if k is not None and not 1 <= k <= MOST_K:
        raise FigureError("k", "a coverage factor lies between 1 and 20")
    probability = _parse_number("probability", given.get("probability", 0.95))
    if not LEAST_PROBABILITY <= probability < 1:
        raise FigureError("probability", "expected at least 0.6827 and less than 1, such as 0.95")
    if specifications and "decision_rule" not in given:
        raise FigureError("decision_rule", f"a specification needs one of the rules {_RULES}")
    rule = (
        parse_choice("decision_rule", given["decision_rule"], RULES)
        if "decision_rule" in given
        else ""
    )
    quantities = given.get("quantities", USUAL)
    by_parameter = (
        _parse_quantities_by_parameter(quantities) if isinstance(quantities, Mapping) else {}
    )
    return Request(
        _parse_frequencies(given["frequencies"]) if "frequencies" in given else None,
        "frequencies" in given,
        interpolate,
        USUAL if by_parameter else _parse_quantities("quantities", quantities),
        by_parameter,
        probability,
        k,
        rule,
        tuple(specifications),
        "quantities" in given,
    )


def read_specification(keys: Mapping[str, object]) -> Specification:
    """Validate the keys of one specification, and return it."""
    for key in ("parameter", "quantity"):
        if key not in keys:
            raise FigureError(key, "this key is missing")
    parameter = parse_parameter("parameter", keys["parameter"])
    quantity = parse_choice("quantity", keys["quantity"], QUANTITIES)
    _check_quantity_suits("quantity", quantity, parameter)
    return read_limits(keys, parameter, quantity)


def read_limits(keys: Mapping[str, object], parameter: str, quantity: str) -> Specification:
    """Validate the limits and the band of a specification, whose subject is known."""
    if "min" not in keys and "max" not in keys:
        raise FigureError("max", "a specification needs max, min or both")
    low, high = (
        _parse_number(key, keys[key], UNITS.get(quantity, "")) if key in keys else absent
        for key, absent in (("min", -inf), ("max", inf))
    )
    if low >= high:
        raise FigureError("min", f"{low:g} is not below max, which is {high:g}")
    for key, limit in (("min", low), ("max", high)):
        _check_possible(key, limit, quantity, one_sided=high - low == inf)
    if "band" not in keys:
        return Specification(parameter, quantity, low, high)
    ends = [_parse_number("band", end, "Hz") for end in _as_list(keys["band"])]
    return Specification(parameter, quantity, low, high, checked_band(ends))


def _check_possible(key: str, limit: float, quantity: str, *, one_sided: bool) -> None:
    """Refuse a limit that nothing can miss, or nothing can meet: a slip of sign or of quantity."""
    if abs(limit) == inf:
        return
    if quantity == "vswr" and limit < 1:
        raise FigureError(key, f"a VSWR is at least 1; is {limit:g} a magnitude?")
    if quantity == "magnitude" and limit < 0:
        raise FigureError(key, f"a magnitude is not negative; is {limit:g} for the quantity 'db'?")
    if quantity == "return_loss_db" and limit < 0 and one_sided:
        raise FigureError(key, f"a return loss is positive; is {limit:g} for the quantity 'db'?")
    if quantity == "phase_deg" and abs(limit) >= 180 and one_sided:
        raise FigureError(key, "a phase lies between -180 and 180; give both min and max")


def check_parameters(key: str, named: Collection[str], present: Collection[str]) -> None:
    """Refuse a parameter that is named but not present."""
    for name in named:
        if name not in present:
            hint = " (a one-port has S11 on any port)" if list(present) == ["S11"] else ""
            some = ", ".join(list(present)[:16])
            raise FigureError(key, f"there is no {name}, only {some}{hint}")


def check_band(specification: Specification, sweep: Array) -> None:
    """Refuse a specification whose band holds no point of the sweep."""
    if not specification.covers(sweep).any():
        band = " to ".join(map(hertz, specification.band or ()))
        raise FigureError("band", f"{band} holds none of the {span_text(sweep)}")


def locate_frequencies(request: Request, sweep: Array) -> tuple[Array, Array, Array]:
    """Return the frequencies to list, the nearest point to each, and which are interpolated."""
    if request.frequencies is None:
        return sweep, np.arange(len(sweep)), np.zeros(len(sweep), bool)
    wanted = np.array(request.frequencies)
    index, same = nearest_points(wanted, sweep)
    if (outside := ~same & ((wanted < sweep[0]) | (wanted > sweep[-1]))).any():
        raise FigureError(
            "frequencies", f"{hertz(wanted[outside][0], 12)} is outside the {span_text(sweep)}"
        )
    if not same.all() and not request.interpolate:
        raise FigureError(
            "frequencies",
            f"{hertz(wanted[~same][0], 12)} is not on the sweep, whose nearest point is "
            f"{hertz(sweep[index[~same][0]], 12)}; choose that, or set interpolate to true",
        )
    listed, first = np.unique(np.where(same, sweep[index], wanted), return_index=True)
    return listed, index[first], ~same[first]


def _as_list(value: object) -> list[object]:
    """Return the items of an array or a sequence, or a single value as a list of one."""
    if isinstance(value, np.ndarray):
        return list(value.ravel())
    return list(value) if isinstance(value, list | tuple | range) else [value]


def _parse_number(key: str, value: object, unit: str = "") -> float:
    """Return a finite number, given as such or as text with a unit."""
    try:
        number = units.in_si(value, unit) if isinstance(value, str) else value
    except RigorError as error:
        raise FigureError(key, str(error)) from None
    if not (isinstance(number, int | float | np.integer | np.floating) and is_number(number)):
        raise FigureError(key, f"expected a finite number, not {str(value)[:40]!r}")
    return float(number)


def parse_choice(key: str, value: object, known: Collection[str]) -> str:
    """Return one of the known words, whatever its case."""
    if (word := str(value).strip().casefold()) not in known:
        raise FigureError(key, f"{str(value)[:40]!r} is unknown{nearest(word, known)}")
    return word


def _parse_frequencies(value: object) -> tuple[float, ...] | None:
    """Return the frequencies in Hz, sorted, or None for "all"."""
    if isinstance(value, str) and value.strip().casefold() == "all":
        return None
    found = sorted({_parse_number("frequencies", item, "Hz") for item in _as_list(value)})
    if not found:
        raise FigureError("frequencies", "the list is empty; leave it out to get all of them")
    return tuple(found)


def parse_parameter(key: str, value: object) -> str:
    """Return a parameter's name in its usual spelling, such as S21 for "s[2,1]"."""
    text = re.sub(r"[\[\] ]", "", str(value)).lower()
    match = re.fullmatch(r"s(?:(\d)(\d)|(\d+[a-z]*),(\d+[a-z]*))", text)
    if not match:
        raise FigureError(key, f"expected a parameter such as 'S11', not {str(value)[:40]!r}")
    return short_name("S" + ",".join(filter(None, match.groups())))


def short_name(parameter: str) -> str:
    """Drop the comma from a name such as S2,1, which is S21 however many ports there are."""
    return parameter.replace(",", "") if len(parameter) == len("S2,1") else parameter


def _parse_quantities(key: str, value: object) -> tuple[str, ...]:
    """Return a list of known quantities, each once."""
    if not (items := _as_list(value)) or isinstance(value, Mapping):
        raise FigureError(key, 'expected a list such as ["magnitude", "phase_deg"]')
    return tuple(dict.fromkeys(parse_choice(key, item, QUANTITIES) for item in items))


def _parse_quantities_by_parameter(table: Mapping[object, object]) -> dict[str, tuple[str, ...]]:
    """Validate a mapping from each parameter to its quantities."""
    found: dict[str, tuple[str, ...]] = {}
    for name, listed in table.items():
        key = f"quantities.{name}"
        if (parameter := parse_parameter(key, name)) in found:
            raise FigureError(key, f"{parameter} is named twice")
        found[parameter] = _parse_quantities(key, listed)
        for quantity in found[parameter]:
            _check_quantity_suits(key, quantity, parameter)
    return found


def _check_quantity_suits(key: str, quantity: str, parameter: str) -> None:
    """Refuse a quantity of reflection, such as VSWR, for a transmission."""
    if QUANTITIES[quantity].reflection_only and not is_reflection(parameter):
        raise FigureError(key, f"{quantity} is for a reflection, and {parameter} is a transmission")
