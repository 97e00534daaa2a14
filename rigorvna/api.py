"""The public API. Everything else in the package is private, and may change."""

from rigorvna.calibration.one_path import one_path
from rigorvna.calibration.osm import osm
from rigorvna.calibration.response import response
from rigorvna.calibration.result import Calibration
from rigorvna.calibration.solr import solr
from rigorvna.calibration.solt import solt
from rigorvna.calibration.trl import multiline_trl, trl
from rigorvna.formats.files import read
from rigorvna.formats.instruments import load_instrument
from rigorvna.formats.kits import load_kit
from rigorvna.instrument.figures import Instrument
from rigorvna.instrument.measurement import Measurement
from rigorvna.network.combination import combine
from rigorvna.network.derived import derive
from rigorvna.network.interpolation import interpolate
from rigorvna.network.sparameters import SParameters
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

__all__ = [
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
    "Reflect",
    "RigorError",
    "RigorWarning",
    "SParameters",
    "Short",
    "SlidingLoad",
    "Thru",
    "Uncertain",
    "UnknownThru",
    "UnsupportedError",
    "WaveguideLine",
    "WaveguideShort",
    "combine",
    "derive",
    "interpolate",
    "load_instrument",
    "load_kit",
    "monte_carlo",
    "multiline_trl",
    "one_path",
    "osm",
    "quantity",
    "read",
    "response",
    "solr",
    "solt",
    "trl",
    "type_a",
]
