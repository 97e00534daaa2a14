"""What the lines above a table say of its unit of frequency and its reference impedance."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rigorvna.errors import FileError, warn
from rigorvna.formats.paths import FilePath
from rigorvna.formats.text import cells
from rigorvna.formats.text.encoding import excerpt, place
from rigorvna.formats.text.parameters import in_hertz
from rigorvna.formats.text.table import Table, check_impedances

_TOP = 2**15  # characters; no header is longer
_LOWEST_TOP = 1e5  # Hz: a sweep that seems to end below this is more likely in MHz or GHz
_GAP = r'[\s;,":=(\[_]*+'
_UNIT = re.compile(
    rf"\b(?:freq(?:uency|uencies)?{_GAP}(?:units?|(?:is |are )?in)?|^units?){_GAP}"
    r"([kmgt]?hz)\b(?![\s;,\":=)\]]*+\d)"
)
_OPTIONS = re.compile(r'#(?:[\s;,"]*+(?:[kmgt]?hz|[szyhg]|ri|ma|db|r ?[\d.]++(?: ?ohms?)?)\b){2,}')
_OHMS = rf"{_GAP}(?:(?:ohms?|\u03c9)[)\]]{_GAP})?(\d++(?:[.,]\d++)?(?:e[-+]?\d++)?)"
_REFERENCE = r"z_?(?:0|o|ref)|(?:reference|ref\.?|system|port) (?:impedance|resistance|z0)(?: z0)?"
_STATED = re.compile(rf'(?:{_REFERENCE}){_OHMS}[\s;,"]*+(?:ohms?|\u03c9)?[\s;,".]*+')
_MENTIONED = re.compile(rf"\b(?:{_REFERENCE}|impedance|normali[sz]ed to)(?: is| of)?{_OHMS}")


class Preamble(NamedTuple):
    units: frozenset[str] = frozenset()
    impedances: frozenset[float] = frozenset()
    doubtful: str = ""  # a line that may or may not mean another reference impedance
    form: str = ""  # of an option line


def read(text: str, path: FilePath) -> Preamble:
    """`text` is the file with its comments."""
    units, impedances, doubtful, form = set[str](), set[float](), "", ""
    for line in cells.lines(cells.without_lookalikes(text[:_TOP])):
        low = line.text[:400].lower().strip(' \t;,"')
        bare = low.lstrip('!%# \t;,"')
        if (first := cells.words(low)[:3])[1:] and all(map(cells.is_number, first)):
            break
        if _OPTIONS.match(low):
            options = low.partition("!")[0]
            if re.search(r"\b[zyhg]\b", options):
                raise FileError(
                    f"{place(path, line.number)}: this option line contradicts the columns, "
                    "which are not of that kind of parameter"
                )
            units.update(re.findall(r"\b[kmgt]?hz\b", options))
            form = next(iter(re.findall(r"\b(?:ri|ma|db)\b", options)), form)
            ohms = re.findall(r'\br[\s;,"]*+(\d++(?:\.\d*+)?(?:e[-+]?\d++)?)', options)
            impedances.update(map(float, ohms))
        elif stated := _STATED.fullmatch(bare):
            impedances.add(float(stated[1].replace(",", ".")))
        else:
            units.update(_UNIT.findall(bare))
            if any(float(x.replace(",", ".")) != 50 for x in _MENTIONED.findall(bare)):
                doubtful = line.text
    return Preamble(frozenset(units), frozenset(impedances), doubtful, form)


def frequencies(
    values: NDArray[np.float64], unit: str, above: Preamble, path: FilePath
) -> NDArray[np.float64]:
    """In Hz. `unit` is that of the column, or ""."""
    if unit:
        if others := above.units - {unit}:
            warn(
                f"{path}: a line above the table gives the frequency in {_spelt(min(others))}, but "
                f"its column is in {_spelt(unit)}, which is used"
            )
        return in_hertz(values, unit)
    if len(above.units) > 1:
        raise FileError(f"{path}: it states several units of frequency; name one, as in Freq(GHz)")
    if not above.units and 0 < (top := values.max(initial=0)) < _LOWEST_TOP:
        warn(
            f"{path}: no unit of frequency is stated, so the sweep is taken to end at {top:g} Hz; "
            "name the unit, as in Freq(GHz) or Freq(Hz)"
        )
    return in_hertz(values, min(above.units, default="hz"))


def check_form(above: Preamble, parts: Collection[str], where: str) -> None:
    """`parts` are what the columns of values hold."""
    fitting = {"ri": {"re"}, "ma": {"mag", "magnitude"}, "db": {"db", "magnitude"}}
    if above.form and fitting[above.form].isdisjoint(parts):
        raise FileError(
            f"{where}: these columns contradict the {above.form.upper()} of the option line"
        )


def _spelt(unit: str) -> str:
    return unit[:-2].upper().replace("K", "k") + "Hz"


def referred(table: Table, above: Preamble, path: FilePath) -> Table:
    """From a table for 50 ohms."""
    # With modes, it is unclear whether the figure is that of a terminal or of a pair.
    if len(above.impedances) == 1 and (table.z0 == 50).all():
        z0 = np.full(table.z0.shape, min(above.impedances), complex)
        check_impedances(z0, path)
        table = replace(table, z0=z0, z0_assumed=False)
    elif above.impedances - {50}:
        listed = " and ".join(f"{z:g}" for z in sorted(above.impedances)[:4])
        warn(f"{path}: it states {listed} ohm, but not for which ports, so that is not used")
    if above.doubtful and table.z0_assumed:
        warn(
            f"{path}: {excerpt(above.doubtful)} is not taken for the reference impedance; if it "
            "is that, state it on a line of its own, as in '! Z0 = 75 ohm'"
        )
    return table
