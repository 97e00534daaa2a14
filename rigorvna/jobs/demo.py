"""The demo: an editable job, with raw files from the simulated analyser."""

from pathlib import Path

import numpy as np

from rigorvna.definitions import instruments, kits
from rigorvna.errors import FileError
from rigorvna.formats import atomic, files
from rigorvna.formats.text.table import Table
from rigorvna.formats.touchstone import touchstone
from rigorvna.instrument.figures import Instrument
from rigorvna.jobs.folder.outputs import make_folder
from rigorvna.network.sparameters import SParameters
from rigorvna.network.waves import matrix
from rigorvna.notices import silenced
from rigorvna.simulation import SimulatedVNA
from rigorvna.uncertain import Array, as_uncertain, quantity
from rigorvna.uncertain.array import node_of
from rigorvna.uncertain.montecarlo.sampling import Model

KIT = "keysight-85033e"
SWEEP = np.linspace(0.1e9, 9e9, 179)
FIGURES = {
    "noise": {"floor": 2e-5, "trace_magnitude": 1e-4, "trace_phase_deg": 0.008},
    "connector": {"reflection": [[3e9, 2e-4], [9e9, 4e-4]]},
    "cable": {"reflection": 2e-4, "transmission_magnitude": 3e-4, "transmission_phase_deg": 0.05},
    "drift": {"directivity": 0},  # with any more, each recording would need its time
    "linearity": {"magnitude_db": 0.001},
    "crosstalk": {"transmission": 1e-6},
}
JOB = """\
# A job on SIMULATED recordings. Edit it for your own; paths are relative to this file.
title = "Demo on simulated data"

[calibration]
method = "solt"                 # osm, response, solt, solr, one-path, trl, multiline-trl
kit = "kit.toml"                # or the name of a bundled kit: see `rigorvna kits`
instrument = "instrument.toml"  # optional; `rigorvna characterise` measures its figures
{standards}
[[standard]]
name = "thru"
raw = "raw/thru.s2p"

[[dut]]
name = "attenuator"
raw = "raw/attenuator_*.s2p"    # repeated sweeps of one connection give a Type A uncertainty
description = "Simulated 10 dB attenuator"    # also manufacturer, model and serial

[[dut]]
name = "mismatch"
port = 1
raw = "raw/mismatch.s1p"
certificate = "mismatch_certificate.sdatcv"    # its reference values verify the calibration
description = "Simulated mismatch"

# [[dut]]
# each = "batch/*.s2p"          # one DUT for each file

[certificate]                   # adds NAME.pdf and NAME.table.csv; see also --formats xlsx,dcc
frequencies = ["1 GHz", "2 GHz", "3 GHz", "4 GHz", "5 GHz", "6 GHz", "7 GHz", "8 GHz", "9 GHz"]
quantities = ["magnitude", "phase_deg", "db"]
decision_rule = "non-binary"    # or "simple", "guard-band"
number = "DEMO"
date = 2026-03-01
laboratory = {{ name = "Example laboratory", city = "Example town", country = "CH" }}
customer = {{ name = "Example customer", city = "Example town", country = "CH" }}
# signatory = "Your name"       # until it is given, and while the kit is assumed, this is a draft
temperature_c = {{ value = 23, limit = 1 }}
traceability = "None: the recordings are simulated."
remarks = "SIMULATED data, from the RigorVNA demo. No device was measured."

[[specification]]               # for every DUT that has the parameter; or add dut = "pattern"
parameter = "S11"
quantity = "vswr"
max = 1.6

[[specification]]
parameter = "S21"
quantity = "db"
min = -10.3
max = -9.7

[residual]                      # optional: the EURAMET cg-12 budget beside the rigorous one
directivity = 0.005
source_match = 0.01
load_match = 0.005
tracking = 0.001
linearity_db_per_db = 0.002
system_repeatability = 0.001
cable_flexure = 0.002
ambient = 0.002
connector_repeatability = 0.001
crosstalk_db = 90               # from here on, for transmission
noise_db = 0.002
system_repeatability_db = 0.002
cable_flexure_db = 0.01
ambient_db = 0.002
connector_repeatability_db = 0.01
transmission_tracking = 0.002    # from here on, for the complex residual model alone
tracking_phase_deg = 0.2
transmission_tracking_phase_deg = 0.3
linearity_phase_deg_per_db = 0.01
cable_flexure_phase_deg = 0.2
ambient_phase_deg = 0.1
"""
STANDARD = '\n[[standard]]\nname = "{standard}"\nport = {port}\nraw = "raw/{name}_p{port}.s1p"\n'


def _encode_raw(raw: SParameters) -> bytes:
    """Encode a simulated recording as a Touchstone file."""
    table = Table(raw.frequency, np.array(raw.s.value), raw.z0.astype(complex))
    return touchstone.encode(table, ["SIMULATED raw data, from the RigorVNA demo"])


def _demo_files(frequency: Array) -> dict[str, bytes]:
    """Simulate the recordings, and return the bytes of every file of the demo by its path."""
    rng = np.random.default_rng(5)
    vna = SimulatedVNA(frequency, instrument=Instrument(**FIGURES), seed=1)  # type: ignore[arg-type]
    with silenced():
        kit = kits.load_kit(KIT)

    def draw_true(name: str, rng: np.random.Generator = rng) -> Array:
        """Draw the standard's true S-parameters from the distribution that the kit states."""
        node = node_of(as_uncertain(kit[name].definition(frequency).s))
        return np.moveaxis(Model([node]).sample(1, rng)[0][..., 0, :], -1, 0)

    rng_of_jacks = np.random.default_rng(6)

    def delay_line(size: float, delay: float) -> Array:
        return size * np.exp(-2j * np.pi * frequency * delay)

    raws, tables = {"thru.s2p": vna.measure(draw_true("thru"))}, ""
    for name in ("open", "short", "load"):
        for port, standard in ((1, name), (2, f"{name}_jack")):
            raws[f"{name}_p{port}.s1p"] = vna.measure(
                draw_true(standard, rng if port == 1 else rng_of_jacks), [port]
            )
            tables += STANDARD.format(standard=standard, name=name, port=port)
    s21, mismatch = delay_line(0.316, 110e-12), delay_line(0.2, 70e-12)
    attenuator = matrix(delay_line(0.03, 60e-12), s21, s21, delay_line(-0.04, 45e-12))
    for number, sweep in enumerate(vna.sweeps(attenuator, [1, 2], 6), 1):
        raws[f"attenuator_{number}.s2p"] = sweep
    raws["mismatch.s1p"] = vna.measure(mismatch, [1])
    certified = mismatch[::10] + 4e-4 * rng.standard_normal((len(frequency[::10]), 2)) @ [1, 1j]
    certificate = files.encode(
        SParameters(frequency[::10], quantity(certified, 4e-4)), Path("c.sdatcv")
    )
    comment = "SIMULATED figures: standard uncertainties, by band where they are lists."
    return {f"raw/{name}": _encode_raw(raw) for name, raw in raws.items()} | {
        "mismatch_certificate.sdatcv": certificate + b"% SIMULATED certificate\n",
        "kit.toml": kits.bundled_path(KIT).read_bytes(),
        "instrument.toml": instruments.encode({"name": "Simulated VNA", **FIGURES}, comment),
        "job.toml": JOB.format(standards=tables).encode(),
    }


def write_demo(folder: Path, frequency: Array = SWEEP) -> Path:
    """Write the demo into a folder, and return the path of its job file.

    A file that the user has edited, or put there, is never replaced.
    """
    contents = _demo_files(frequency)
    for name, data in contents.items():
        path = folder / name
        if path.exists() and not (path.is_file() and path.read_bytes() == data):
            raise FileError(
                f"{path}: this file exists and is not the demo's own; choose another folder, or "
                f"run that job with: rigorvna run {folder / 'job.toml'} --out {folder / 'results'}"
            )
    make_folder(folder / "raw")
    for name, data in contents.items():
        atomic.write_bytes(folder / name, data)
    return folder / "job.toml"
