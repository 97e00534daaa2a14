"""What `write_certificate` is given to certify: checked, with its doubts, and in words."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from rigorvna.certificate.terms import group_name
from rigorvna.certificate.text import writable
from rigorvna.errors import FigureError, RigorError, nearest
from rigorvna.formats.archive.archive import Archive
from rigorvna.network.derived import Derived
from rigorvna.network.doubts import doubts_of
from rigorvna.network.origin import CORRECTED_HERE, origin_of
from rigorvna.network.sparameters import SParameters, SParametersLike, as_sparameters
from rigorvna.network.sweep import bands_of, bands_text, check_same_sweep, checked_sweep
from rigorvna.notices import Notice, distinct, warn, watching
from rigorvna.notices.record import only_doubts
from rigorvna.tables.named import NamedQuantity
from rigorvna.tables.request import parse_parameter
from rigorvna.tables.statement import Statement
from rigorvna.uncertain import Array, Uncertain, is_exact
from rigorvna.uncertain.array import node_of, warn_if_unreliable
from rigorvna.uncertain.internal import budget_of, u_of
from rigorvna.uncertain.linear.worst_case import warn_if_assumed
from rigorvna.uncertain.montecarlo.curvature import mark_curved_points
from rigorvna.uncertain.record.graph import CHECKPOINT, INPUT, LISTED, ancestors
from rigorvna.uncertain.record.layout import traced_of
from rigorvna.uncertain.record.marks import KitFacts, TierMark
from rigorvna.uncertain.tiers import nearest_tiers
from rigorvna.words import Words

NamedValues: TypeAlias = Mapping[str, tuple[Uncertain | Derived, str]]

LONGEST_NAME, LONGEST_UNIT = 80, 24  # characters; what a table's heading has room for
ROUNDING = 1e-13  # of a value; we assume that an uncertainty below this is the arithmetic's own
MOST_GROUPS = 20  # named on a certificate; chosen for legibility
_FILES = "files / "  # the label of a covariance that `read` has found starts with this


class Subject(NamedTuple):
    """S-parameters, named real quantities on the same sweep, or both."""

    result: SParameters | None
    named: list[NamedQuantity]

    @property
    def arrays(self) -> list[Uncertain]:
        """All its uncertain arrays, each with the frequency along its first axis."""
        return [*([] if self.result is None else [self.result.s]), *(x.values for x in self.named)]

    @property
    def tiers(self) -> tuple[TierMark, ...]:
        """The calibrations from whose results it is made directly."""
        return nearest_tiers(map(node_of, self.arrays))

    @property
    def kits(self) -> list[KitFacts]:
        """The kits of those calibrations."""
        return list(dict.fromkeys(kit for tier in self.tiers for kit in tier.kits))


def read_subject(
    result: "SParametersLike | NamedValues",
    derived: NamedValues | None,
    frequency: Sequence[float] | Array | None,
) -> Subject:
    """Check the arguments that say what is certified."""
    if isinstance(result, Uncertain | Derived | np.ndarray | tuple):
        raise RigorError(
            'give a real quantity its name and its unit, as in {"Attenuation": (values, "dB")}'
        )
    if not isinstance(derived, Mapping | None):
        raise FigureError("derived", 'expected a dict such as {"Attenuation": (values, "dB")}')
    if isinstance(result, Archive):
        raise RigorError(f"give one result, as in archive[name]{nearest('', result)}")
    if isinstance(result, Mapping):
        if frequency is None:
            raise FigureError("frequency", "named quantities need their frequencies, in Hz")
        if derived is not None:
            raise FigureError("derived", "this is for named quantities beside S-parameters")
        if not result:
            raise RigorError("there is nothing to certify: the dict of quantities is empty")
        return Subject(None, _read_named(result, checked_sweep(frequency)))
    data = as_sparameters(result)
    if is_exact(data.s):
        raise RigorError(
            f"{data.name or 'the result'} has no uncertainty, which a certificate must state: "
            "a Touchstone file keeps none, so take the result from its archive"
        )
    if frequency is not None:
        check_same_sweep(checked_sweep(frequency), "frequency", data.frequency, "the result")
    return Subject(data, _read_named(derived or {}, data.frequency))


def _read_named(given: NamedValues, frequency: Array) -> list[NamedQuantity]:
    """Check each named quantity, and that no two have one name."""
    named = [_read_one(name, pair, frequency) for name, pair in given.items()]
    if len({x.name for x in named}) < len(named):
        raise RigorError("two quantities have the same name")
    return named


def _read_one(name: str, pair: tuple[Uncertain | Derived, str], frequency: Array) -> NamedQuantity:
    """Check one named quantity: a real value with an uncertainty at each frequency, and a unit."""
    if not isinstance(name, str) or not 0 < len(one_line(name)) <= LONGEST_NAME:
        raise RigorError(f"a quantity's name is a text of up to {LONGEST_NAME} characters")
    name = one_line(name)
    if is_parameter(name):
        raise FigureError(name, 'this names an S-parameter; say what it is, as in "S21 delay"')
    if not (isinstance(pair, tuple | list) and len(pair) == 2 and isinstance(pair[1], str)):
        raise FigureError(name, 'expected its values and its unit, as in (values, "dB") or (x, "")')
    given, unit = pair[0], one_line(pair[1])
    if len(unit) > LONGEST_UNIT:
        raise FigureError(name, f"its unit has over {LONGEST_UNIT} characters")
    values = given.quantity if isinstance(given, Derived) else given
    if not isinstance(values, Uncertain) or is_exact(values):
        raise FigureError(name, "expected an uncertain array: a certificate states an uncertainty")
    if values.dtype.kind == "c":
        raise FigureError(name, "the values are complex: give .real and .imag, or abs()")
    if values.shape == () and len(frequency) == 1:
        values = values.reshape(1)
    if values.shape != frequency.shape:
        raise FigureError(
            name, f"expected a value for each of {len(frequency)} frequencies, not {values.shape}"
        )
    if (undefined := ~np.isfinite(values.value + u_of(values))).any():
        where = bands_text(frequency, undefined)
        raise FigureError(name, f"the value or its uncertainty is not finite at {where}")
    flagged = mark_curved_points(traced_of(values))
    if isinstance(given, Derived):
        flagged |= np.ravel(given.flagged)
    if flagged.any():
        text = (
            f"value ± U does not describe '{name}' at {bands_text(frequency, flagged)}, as happens "
            "near zero: there, certify the S-parameter itself"
        )
        warn("not_linear", text, bands=bands_of(frequency, flagged), parameters=[name])
    return NamedQuantity(name, frequency, values, unit)


def one_line(text: str) -> str:
    """Return a name or a unit as every document can hold it."""
    return " ".join(writable(text).split())


def is_parameter(name: str) -> bool:
    """Say whether a name is that of an S-parameter, in any spelling."""
    try:
        return bool(parse_parameter("", name))
    except FigureError:
        return False


def doubts_of_subject(subject: Subject) -> tuple[Notice, ...]:
    """Return the doubts that the arrays carry, and those that a look at their record raises."""
    found: list[Notice] = []
    if (result := subject.result) is not None:
        with watching() as raised:
            warn_if_unreliable(result.s)
            origin = origin_of(result)
            if origin.sweeps and not origin.corrected:
                warn("history_missing", "the data are the mean of raw sweeps, and not corrected")
            elif origin.corrected != CORRECTED_HERE:
                _warn_if_from_file(result.s, "the result")
        found += [*doubts_of(result), *raised]
    for named in subject.named:
        with watching() as raised:
            warn_if_assumed(traced_of(named.values))
            _warn_if_from_file(named.values, f"'{named.name}'")
        # Whichever parameter was in doubt, the quantity that is made of it is.
        own = [*doubts_of(named.values), *raised]
        found += [replace(x, parameters=(), quantities=()) for x in own]
    return distinct(only_doubts(found))


def _warn_if_from_file(x: Uncertain, what: str) -> None:
    """Raise a doubt if an array was made from a file that does not keep all doubts.

    A calibration has judged the files of its own standards, so the search stops at it.
    """
    for node in ancestors([node_of(x)], lambda node: node.op == CHECKPOINT):
        if node.op == LISTED or (
            node.op == INPUT and node.params[0].source.label.startswith(_FILES)
        ):
            warn(
                "history_missing",
                f"{what} rests on a file that does not say whether its calibration was checked "
                "and verified",
            )
            return


def warn_of_exact_values(statement: Statement) -> None:
    """Raise a doubt for a parameter or a named quantity that is listed without an uncertainty."""
    for name in statement.parameters:
        if name in statement.named:
            x = statement.whole_sweep(name, statement.named[name].quantity)
            exact = ROUNDING * abs(x.value).max() >= x.U
        else:
            parts = [statement.whole_sweep(name, part).U for part in ("real", "imag")]
            exact = np.hypot(*parts) <= ROUNDING
        if exact.any():
            text = f"{name} has no uncertainty at {bands_text(statement.sweep, exact)}"
            warn("exact_data", text, bands=bands_of(statement.sweep, exact), parameters=[name])


def impedance_text(words: Words, result: SParameters) -> str:
    """Say to which impedances S-parameters refer."""
    z0 = np.atleast_2d(result.z0)
    if (z0 != z0[0]).any():
        return words("impedance.varies")
    each = [f"{z.real:.6g} Ω" if not z.imag else f"({z:.6g}) Ω" for z in z0[0].astype(complex)]
    if len(set(each)) == 1:
        return words.figure(each[0])
    ports = (words("forms.port", port=label) for label in result.labels)
    return "\n".join(map(words.labelled, ports, map(words.figure, each)))


def modes_text(words: Words, result: SParameters) -> str:
    """Say which single-ended ports make each port of a mixed-mode result, or return ""."""
    if all(label.isdigit() for label in result.labels):
        return ""
    terminals = origin_of(result).terminals
    pairs = dict(zip((x.rstrip("dcs") for x in result.labels), terminals, strict=False))
    each = (
        words("connection.pair", port=port, first=ends[0], second=ends[1])
        if len(ends) == 2
        else words("connection.single", port=port, first=ends[0])
        for port, ends in pairs.items()
    )
    return words.sentences([words("connection.modes"), *each])


def effects_text(words: Words, subject: Subject) -> str:
    """Name the groups of inputs that add to the uncertainty."""
    budgets = [budget_of(x) for x in subject.arrays]
    groups = {name.split(" / ")[0] for x in budgets for name, u in x.items() if np.any(u)}
    names = [group_name(words, name) for name in sorted(map(one_line, groups))]
    listed = words.names([*names[:MOST_GROUPS], "…" if names[MOST_GROUPS:] else ""])
    return words("effects.groups", groups=listed)
