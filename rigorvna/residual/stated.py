"""The figures of a residual-error budget: cg-12's "Estimate" column."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from rigorvna.errors import FigureError, nearest
from rigorvna.network.correlation import Correlated
from rigorvna.network.sweep import Banded, checked_figure, figure_at_frequencies
from rigorvna.uncertain import Array
from rigorvna.uncertain.record.sources import DIVISORS as LIMIT_DIVISORS

# As results name them. Readers would take a bare "cg-12" for the edition of 2018.
METHODS = {"cg-12": "cg-12 (2007)", "jaeger": "Jaeger"}
DIVISORS = {"normal": 2.0} | {
    name: LIMIT_DIVISORS[name] for name in ("rectangular", "triangular", "u-shaped")
}
RANDOM = ("system_repeatability", "cable_flexure", "ambient", "connector_repeatability")

_LINEAR = (0.5, "; it is linear, not in dB or per cent (-40 dB is 0.01)")
_DECIBELS = (10.0, "; it is a deviation in dB")
_DEGREES = (45.0, "; it is a deviation in degrees")
_WITH_PHASE = ("tracking", "transmission_tracking", "linearity", "cable_flexure", "ambient")
# Each figure's largest credible value (our assumption), and what a larger or a negative one is
# likely to mean.
FIGURES: dict[str, tuple[float, str]] = {
    **dict.fromkeys(("directivity", "source_match", "load_match", "tracking", *RANDOM), _LINEAR),
    **dict.fromkeys(("airline_reflection", "air_gap_reflection"), _LINEAR),
    "linearity_db_per_db": (0.1, "; it is in dB for each dB of level, such as 0.002"),
    **dict.fromkeys(("linearity_db", "noise_db", *(f"{key}_db" for key in RANDOM)), _DECIBELS),
    "crosstalk_db": (300.0, "; it is an attenuation, such as 90"),
    # The table of 2007 has no row for these, and only the complex model uses them.
    "transmission_tracking": _LINEAR,
    **dict.fromkeys((f"{key}_phase_deg" for key in _WITH_PHASE), _DEGREES),
    "linearity_phase_deg_per_db": (1.0, "; it is in degrees for each dB of level, such as 0.01"),
}
# The figures of the error terms, which the ripple method or a calibration can give.
TERM_KEYS = (
    "directivity",
    "source_match",
    "load_match",
    "tracking",
    "tracking_phase_deg",
    "transmission_tracking",
    "transmission_tracking_phase_deg",
    "crosstalk_db",
)
LEAST_ISOLATION_DB = 10  # we assume that less is a mistake

PortFigure: TypeAlias = Banded | dict[int, Banded]
StoredRows: TypeAlias = list[dict[str, str | PortFigure]]


class UserRow(NamedTuple):
    """A further row. It contributes `estimate` times the magnitude to the `power`."""

    name: str
    estimate: Any
    transmission: bool
    distribution: str
    divisor: float
    power: int


class DoubtfulBand(NamedTuple):
    """A band in which the figures are not to be relied on, and why."""

    low: float
    high: float
    reason: str


@dataclass(frozen=True)
class StatedFigures:
    """The validated contents of a `[residual]` table: the record behind `ResidualFigures`."""

    method: str
    figures: dict[str, Banded | dict[int, Banded]]
    rows: tuple[UserRow, ...]
    doubts: tuple[DoubtfulBand, ...]
    correlated: Correlated = None  # between frequencies, for the complex model

    def __contains__(self, key: str) -> bool:
        return key in self.figures


def stated_as_data(stated: StatedFigures) -> dict[str, PortFigure | str | Correlated | StoredRows]:
    """Return the figures as plain arguments of `ResidualFigures`, without the doubtful bands."""
    rows: StoredRows = [
        {
            "name": row.name,
            "estimate_db" if row.transmission else "estimate": row.estimate,
            "distribution": row.distribution,
            "power": row.power,
            **({"k": row.divisor} if row.distribution == "normal" else {}),
        }
        for row in stated.rows
    ]
    figures = dict(sorted(stated.figures.items()))
    return {"method": stated.method, "rows": rows, "correlated": stated.correlated, **figures}


def figure_on_sweep(figure: Any, key: str, frequency: Array, port: int | None) -> Array:
    """Return a figure at each frequency, for one port. `port` is None where it is not known."""
    if isinstance(figure, dict):
        if port is None:
            raise FigureError(key, "it is given by port: say where the device was, with ports")
        if port not in figure:
            raise FigureError(key, f"there is no figure for port {port}")
        figure = figure[port]
    return np.broadcast_to(
        figure_at_frequencies(figure, frequency, f"[residual] {key}"), frequency.shape
    )


def _validate_by_port(figure: Any, key: str, most: float, hint: str) -> Banded | dict[int, Banded]:
    """Validate a figure that is given once for all ports, or as a mapping from each port."""
    if not isinstance(figure, Mapping):
        return checked_figure(figure, key, most, hint)
    if not figure or not all(str(port).isdecimal() and int(port) > 0 for port in figure):
        raise FigureError(key, "expected a figure for each port, such as { 1 = 0.01, 2 = 0.02 }")
    return {int(port): checked_figure(x, key, most, hint) for port, x in figure.items()}


def validate_residual_figure(key: str, figure: Any) -> Any:
    """Validate one key of a `[residual]` table, and return its figure in the normal form."""
    if key not in FIGURES:
        raise FigureError(key, f"unknown key{nearest(key, FIGURES)}")
    checked = _validate_by_port(figure, key, *FIGURES[key])
    if key == "crosstalk_db":
        for each in checked.values() if isinstance(checked, dict) else [checked]:
            if (least := np.atleast_2d(each)[:, -1].min()) < LEAST_ISOLATION_DB:
                raise FigureError(key, f"{least:g} is absurdly small{FIGURES[key][1]}")
    return checked


ROW_KEYS = ("name", "estimate", "estimate_db", "distribution", "k", "power")


def parse_user_row(row: Mapping[str, Any]) -> UserRow:
    """Validate the keys of a row that the user adds to the budget, and return the row.

    `estimate` makes a row for reflection, and `estimate_db` one for transmission.
    """
    for key in row:
        if key not in ROW_KEYS:
            raise FigureError(str(key), f"unknown key{nearest(str(key), ROW_KEYS)}")
    name, distribution = row.get("name"), row.get("distribution")
    if not isinstance(name, str) or not name.strip():
        raise FigureError("name", "a row needs a name, as text")
    transmission = "estimate_db" in row
    if transmission == ("estimate" in row):
        raise FigureError(
            "estimate",
            "a row has either estimate, for reflection, or estimate_db, for transmission",
        )
    if not isinstance(distribution, str) or distribution not in DIVISORS:
        cause = "a row needs one" if distribution is None else f"'{distribution}' is unknown"
        raise FigureError("distribution", cause + nearest(str(distribution or ""), DIVISORS))
    divisor, power = row.get("k", DIVISORS[distribution]), row.get("power", 0)
    if "k" in row and (distribution != "normal" or not _is_number_between(divisor, 1, 10)):
        raise FigureError("k", "it is the coverage factor of a normal distribution, from 1 to 10")
    if isinstance(power, bool) or power not in ((0,) if transmission else (0, 1, 2)):
        raise FigureError("power", "it is 0, 1 or 2, and only for a row of reflection")
    key = "estimate_db" if transmission else "estimate"
    estimate = _validate_by_port(row[key], key, *(_DECIBELS if transmission else _LINEAR))
    return UserRow(name, estimate, transmission, distribution, float(divisor), int(power))


def _is_number_between(x: Any, low: float, high: float) -> bool:
    return isinstance(x, Real) and not isinstance(x, bool) and low <= float(x) <= high


def replaces_terms(keys: Collection[str], earlier: Collection[str]) -> bool:
    """Say whether the keys replace every error term among the earlier ones, and so its doubts."""
    terms = [key for key in TERM_KEYS if key in earlier]
    return bool(terms) and all(key in keys for key in terms)


def parse_doubtful_bands(bands: Any) -> tuple[DoubtfulBand, ...]:
    """Validate a list of `[low, high, reason]`, and return it as doubtful bands."""

    def valid(band: Any) -> bool:
        return (
            isinstance(band, list | tuple)
            and len(band) == 3
            and _is_number_between(band[0], 0, 1e300)
            and _is_number_between(band[1], band[0], 1e300)
            and isinstance(band[2], str)
        )

    if not isinstance(bands, list | tuple) or not all(map(valid, bands)):
        raise FigureError("doubtful", 'expected bands like [[1e9, 8e9, "the reason"]]')
    return tuple(DoubtfulBand(float(low), float(high), reason) for low, high, reason in bands)
