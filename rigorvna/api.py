"""The public API. Everything else in the package is private, and may change."""

from collections.abc import Callable, Iterable
from os import PathLike
from typing import TYPE_CHECKING

from rigorvna.calibration.absolute import PhaseReference, PowerMeter, absolute
from rigorvna.calibration.adapter import adapter
from rigorvna.calibration.one_path import one_path
from rigorvna.calibration.osm import osm
from rigorvna.calibration.response import response
from rigorvna.calibration.result import Calibration
from rigorvna.calibration.solr import solr
from rigorvna.calibration.solt import solt
from rigorvna.calibration.trl import multiline_trl, trl
from rigorvna.comparison.key_comparison import compare
from rigorvna.comparison.verification import verify
from rigorvna.formats.archive import read_archive, write_archive
from rigorvna.formats.files import read
from rigorvna.formats.instruments import load_instrument
from rigorvna.formats.kits import load_kit
from rigorvna.formats.waves import read_waves
from rigorvna.instrument.characterisation.drift import characterise_drift
from rigorvna.instrument.characterisation.linearity import characterise_linearity
from rigorvna.instrument.characterisation.noise import characterise_noise
from rigorvna.instrument.characterisation.repeatability import (
    characterise_cable,
    characterise_connector,
)
from rigorvna.instrument.figures import Instrument
from rigorvna.instrument.measurement import Measurement
from rigorvna.network.absolute import AbsoluteWaves
from rigorvna.network.across import band_average, group_delay
from rigorvna.network.checks import passivity, reciprocity
from rigorvna.network.combination import combine
from rigorvna.network.connection import cascade, deembed, extend_ports, flip, renormalise, terminate
from rigorvna.network.conversion import mixed_mode, to_matrix
from rigorvna.network.derived import derive
from rigorvna.network.interpolation import interpolate
from rigorvna.network.sparameters import SParameters
from rigorvna.network.time_domain import gate, time_response
from rigorvna.residual.effective import effective_terms
from rigorvna.residual.figures import ResidualFigures
from rigorvna.residual.ripple import ripple, source_match_from_phase
from rigorvna.residual.side_by_side import side_by_side
from rigorvna.simulation import SimulatedVNA
from rigorvna.standards.data import DataStandard
from rigorvna.standards.estimates import Line, Reflect, SlidingLoad, UnknownThru
from rigorvna.standards.physical import Airline, OffsetShort, WaveguideLine, WaveguideShort
from rigorvna.standards.polynomial import Load, Open, Short, Thru
from rigorvna.uncertain.array import Uncertain
from rigorvna.uncertain.errors import (
    CalibrationError,
    FileError,
    RigorError,
    RigorWarning,
    UnsupportedError,
)
from rigorvna.uncertain.inputs import quantity, type_a
from rigorvna.uncertain.montecarlo import monte_carlo

if TYPE_CHECKING:
    from rigorvna.jobs.run import Run

__all__ = [
    "AbsoluteWaves",
    "Airline",
    "Calibration",
    "CalibrationError",
    "DataStandard",
    "FileError",
    "Instrument",
    "Line",
    "Load",
    "Measurement",
    "OffsetShort",
    "Open",
    "PhaseReference",
    "PowerMeter",
    "Reflect",
    "ResidualFigures",
    "RigorError",
    "RigorWarning",
    "SParameters",
    "Short",
    "SimulatedVNA",
    "SlidingLoad",
    "Thru",
    "Uncertain",
    "UnknownThru",
    "UnsupportedError",
    "WaveguideLine",
    "WaveguideShort",
    "absolute",
    "adapter",
    "band_average",
    "cascade",
    "characterise_cable",
    "characterise_connector",
    "characterise_drift",
    "characterise_linearity",
    "characterise_noise",
    "combine",
    "compare",
    "deembed",
    "derive",
    "effective_terms",
    "extend_ports",
    "flip",
    "gate",
    "group_delay",
    "interpolate",
    "load_instrument",
    "load_kit",
    "mixed_mode",
    "monte_carlo",
    "multiline_trl",
    "one_path",
    "osm",
    "passivity",
    "quantity",
    "read",
    "read_archive",
    "read_waves",
    "reciprocity",
    "renormalise",
    "response",
    "ripple",
    "run",
    "side_by_side",
    "solr",
    "solt",
    "source_match_from_phase",
    "terminate",
    "time_response",
    "to_matrix",
    "trl",
    "type_a",
    "verify",
    "write_archive",
]


def run(
    job: str | PathLike[str],
    out: str | PathLike[str],
    *,
    formats: str | Iterable[str] | None = None,
    monte_carlo: int | None = None,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    resume: bool = False,
    progress: Callable[[str, int, int], None] | None = None,
) -> "Run":
    """Run a job file, as `rigorvna run` does, and write its results into the folder `out`.

    A DUT that fails has an `error` in its outcome; if all fail, or the job is bad, that is raised.
    `progress` is called with the name of a task, how much of it is done, and its total.
    """
    from rigorvna.jobs.run import run_job

    return run_job(
        job,
        out,
        formats=formats,
        monte_carlo=monte_carlo,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
        resume=resume,
        progress=progress,
        report=_report,
    )


def _report(done: "Run") -> bytes:
    from rigorvna.report.html import report

    return report(done)
