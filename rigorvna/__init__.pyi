# The public API. Each name is loaded from its module when it is first used.
from .calibration.methods.adapter import adapter as adapter
from .calibration.methods.general import general as general
from .calibration.methods.lrm import lrm as lrm, lrrm as lrrm
from .calibration.methods.nvna import (
    PhaseReference as PhaseReference,
    PowerMeter as PowerMeter,
    absolute as absolute,
)
from .calibration.methods.one_path import one_path as one_path
from .calibration.methods.osm import osm as osm
from .calibration.methods.response import response as response
from .calibration.methods.solr import solr as solr
from .calibration.methods.solt import solt as solt
from .calibration.methods.trl import multiline_trl as multiline_trl, trl as trl
from .calibration.result import Calibration as Calibration
from .capability.survey import cmc as cmc
from .characterisation.drift import characterise_drift as characterise_drift
from .characterisation.linearity import characterise_linearity as characterise_linearity
from .characterisation.noise import characterise_noise as characterise_noise
from .characterisation.repeatability import (
    characterise_cable as characterise_cable,
    characterise_connector as characterise_connector,
)
from .checks.verdicts import CheckResult as CheckResult
from .comparison.key_comparison import compare as compare
from .comparison.verification import verify as verify
from .definitions.instruments import load_instrument as load_instrument
from .definitions.kit_from import kit_from as kit_from
from .definitions.kits import load_kit as load_kit
from .errors import (
    CalibrationError as CalibrationError,
    FileError as FileError,
    RigorError as RigorError,
    RigorWarning as RigorWarning,
    UnsupportedError as UnsupportedError,
)
from .formats.archive.archive import read_archive as read_archive, write_archive as write_archive
from .formats.files import read as read
from .formats.text.waves import read_waves as read_waves
from .instrument.figures import Instrument as Instrument
from .instrument.measurement import Measurement as Measurement
from .jobs.certify.any_result import write_certificate as write_certificate
from .jobs.run import run as run
from .network.absolute import AbsoluteWaves as AbsoluteWaves
from .network.across import band_average as band_average, group_delay as group_delay
from .network.combination import combine as combine
from .network.connection import (
    cascade as cascade,
    deembed as deembed,
    extend_ports as extend_ports,
    flip as flip,
    renormalise as renormalise,
    terminate as terminate,
)
from .network.conversion import mixed_mode as mixed_mode, to_matrix as to_matrix
from .network.derived import derive as derive
from .network.fitting import fit as fit, solve as solve
from .network.interpolation import interpolate as interpolate
from .network.mismatch import mismatch_factor as mismatch_factor
from .network.multiport import (
    assemble as assemble,
    equivalent_source_match as equivalent_source_match,
)
from .network.properties import passivity as passivity, reciprocity as reciprocity
from .network.sparameters import SParameters as SParameters
from .network.time_domain import gate as gate, time_response as time_response
from .plots.results import plot as plot
from .residual.effective import effective_terms as effective_terms
from .residual.figures import ResidualFigures as ResidualFigures
from .residual.method import residual_calibration as residual_calibration
from .residual.ripple import ripple as ripple, source_match_from_phase as source_match_from_phase
from .residual.side_by_side import side_by_side as side_by_side
from .simulation import SimulatedVNA as SimulatedVNA
from .stability.evaluation import history as history
from .standards.data import DataStandard as DataStandard
from .standards.estimates import (
    Line as Line,
    Reflect as Reflect,
    SlidingLoad as SlidingLoad,
    UnknownThru as UnknownThru,
)
from .standards.fitted import fit_standard as fit_standard
from .standards.physical import (
    Airline as Airline,
    OffsetShort as OffsetShort,
    WaveguideLine as WaveguideLine,
    WaveguideShort as WaveguideShort,
)
from .standards.polynomial import Load as Load, Open as Open, Short as Short, Thru as Thru
from .tables.values import table as table
from .uncertain.array import Uncertain as Uncertain
from .uncertain.inputs import quantity as quantity, type_a as type_a
from .uncertain.trials import monte_carlo as monte_carlo

__version__: str
