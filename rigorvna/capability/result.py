"""The capability of a set-up, as rows and as a map over frequency and level."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, cast

from rigorvna import late_imports
from rigorvna.calibration.result import Calibration
from rigorvna.capability.phases import Coverage
from rigorvna.network.sweep import band_text
from rigorvna.notices import Notice
from rigorvna.uncertain import Array
from rigorvna.uncertain.printing import Printed, Printout

if TYPE_CHECKING:
    from os import PathLike

    from matplotlib.axes import Axes

NOT_LINEAR = "*"  # marks a row whose device is too near to 0 for a linear uncertainty


class CapabilityRow(NamedTuple):
    """One row of a capability, and of cmc.csv.

    Attributes
    ----------
    parameter : str
        The parameter, such as "S21", by the analyser's ports.
    low_hz : float
        The lower end of the band. A point at the edge between two bands counts for the lower one.
    high_hz : float
        The upper end of the band.
    level : float
        The magnitude of a reflection, or the attenuation in dB of a matched transmission.
    quantity : str
        "magnitude", "db" or "phase_deg". It sets the unit of the uncertainties.
    U : float
        The largest expanded uncertainty over the band and the device's phase.
    U_least : float
        The least one.
    largest_group : str
        The group of inputs that contributes most to `U`, or "none" if `U` is 0.
    U_if_halved : float
        What `U` would be if the uncertainties of that group were half as large.
    """

    parameter: str
    low_hz: float
    high_hz: float
    level: float
    quantity: str
    U: float
    U_least: float
    largest_group: str
    U_if_halved: float


class Entry(NamedTuple):
    """One quantity of one device, over the sweep."""

    parameter: str
    level: float
    quantity: str
    largest: Array  # the expanded uncertainty at each point, at the worst phase
    rows: Sequence[CapabilityRow]  # one for each band
    flagged: Sequence[bool]  # for each band: whether the device is too near to 0 to be linear


@dataclass(frozen=True, eq=False)
class Survey:
    """All that was found of a capability, and the conditions for which it holds."""

    calibration: Calibration
    frequency: Array
    coverage: Coverage
    hours: float | None  # after the last standard; None without drift
    entries: Sequence[Entry]
    doubts: Sequence[Notice]

    @property
    def parameters(self) -> list[str]:
        return list(dict.fromkeys(x.parameter for x in self.entries))

    def entries_of(self, parameter: str) -> list[Entry]:
        return [x for x in self.entries if x.parameter == parameter]

    def marked_rows(self) -> list[tuple[CapabilityRow, bool]]:
        """Return each row with its flag, by parameter, band, level and quantity."""
        return [
            (x.rows[band], x.flagged[band])
            for entries in map(self.entries_of, self.parameters)
            for band in range(len(entries[0].rows))
            for x in entries
        ]

    def coverage_text(self) -> str:
        probability, k = self.coverage
        return f"k = {k:g}" if k else f"{100 * probability:.10g} % coverage"

    def remarks(self) -> list[str]:
        """Return the sentences without which a table of the rows could be misread."""
        remarks = []
        if any(x.quantity == "magnitude" for x in self.entries):
            remarks.append("A reflection of 0 has no phase, and so no row for it.")
        if any(any(x.flagged) for x in self.entries):
            remarks.append(
                f"{NOT_LINEAR} marks a level within five standard uncertainties of 0, where U is "
                "not linear and the coverage interval is wider."
            )
        return remarks


class Capability(Printed):
    """The calibration and measurement capability of a set-up, as `cmc` returns it.

    It prints as a table.

    Attributes
    ----------
    rows : list of CapabilityRow
        The unrounded rows.
    doubts : list of Notice
        The reasons not to rely on it.
    """

    def __init__(self, survey: Survey) -> None:
        self._survey = survey

    @property
    def rows(self) -> list[CapabilityRow]:
        """The unrounded rows, ordered by parameter, band, level and quantity."""
        return [row for row, _ in self._survey.marked_rows()]

    @property
    def doubts(self) -> list[Notice]:
        """The doubts that a measurement with this calibration would have."""
        return list(self._survey.doubts)

    def write(self, path: str | PathLike[str]) -> None:
        """Write the rows as CSV, or the page with its maps, tables and doubts as HTML.

        Parameters
        ----------
        path
            The file to write. Its name ends in `.csv` or `.html`.
        """
        late_imports.write("report", self, path)

    def plot(
        self, parameter: str | None = None, quantity: str | None = None, *, ax: Axes | None = None
    ) -> Axes:
        """Draw a map of the expanded uncertainty at the worst phase, over frequency and level.

        Parameters
        ----------
        parameter
            A name such as "S21". By default, the first parameter.
        quantity
            "magnitude" for a reflection, "db" for a transmission, or "phase_deg". By default it is
            not the phase.
        ax
            The axes to draw in. By default, pyplot makes a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn in.
        """
        return cast("Axes", late_imports.plot(self, parameter, quantity, ax=ax))

    def _table(self) -> Printout:
        survey = self._survey
        cells = [
            [
                *(x.parameter, band_text((x.low_hz, x.high_hz)), f"{x.level:g}", x.quantity),
                f"{NOT_LINEAR if flagged else ''}{x.U:.3g}",
                *(f"{x.U_least:.3g}", x.largest_group, f"{x.U_if_halved:.3g}"),
            ]
            for x, flagged in survey.marked_rows()
        ]
        drift = "" if survey.hours is None else f", {survey.hours:g} h after the calibration"
        title = " ".join([f"Capability for {survey.coverage_text()}{drift}.", *survey.remarks()])
        header = ["parameter", "band", *CapabilityRow._fields[3:]]
        return header, cells, title


def survey_of(capability: Capability) -> Survey:
    """Return the internal record behind a capability."""
    return capability._survey  # noqa: SLF001
