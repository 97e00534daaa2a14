import shutil
import tomllib

import numpy as np
import pytest

import rigorvna as rv

F = np.linspace(1e9, 4e9, 16)
KIT = """\
name = "Simulated kit"
[standards.open]
type = "open"
phase_deviation_deg = 0.5
u_magnitude = 0.001
[standards.short]
type = "short"
phase_deviation_deg = 0.4
u_magnitude = 0
[standards.load]
type = "load"
resistance = { value = 50, u = 0.2 }
l0 = { value = 0, u = "1 pH" }
[standards.thru]
type = "thru"
"""
FIGURES = """\
[noise]
floor = 1e-4
trace_magnitude = 0
trace_phase_deg = 0
[connector]
reflection = 3e-4
[cable]
reflection = 0
transmission_magnitude = 2e-4
transmission_phase_deg = 0.05
[drift]
directivity = 0
[linearity]
magnitude_db = 0
[crosstalk]
transmission = 0
"""
CERTIFICATE = """\
[certificate]
frequencies = ["1 GHz", "2 GHz"]
k = 2
decision_rule = "non-binary"
number = "C-1"
date = 2020-03-01
issue_date = 2020-03-02
laboratory = { name = "Example laboratory", city = "Example town", country = "CH" }
customer = { name = "Example customer", address = "1 Example street" }
signatory = "Head of laboratory"
temperature_c = { value = 23, limit = 1 }
traceability = "Simulated."
accept.unverified = "Verified the day before."
[[specification]]
parameter = "S11"
quantity = "vswr"
max = 1.3
"""


class Lab:
    """A simulated job of which nothing is assumed, so that its certificates are no drafts."""

    def __init__(self, folder, ports):
        self.folder, self.out, self.vna = folder, folder / "out", rv.SimulatedVNA(F)
        (folder / "kit.toml").write_text(KIT)
        (folder / "vna.toml").write_text(FIGURES)
        method = "osm" if ports == 1 else "solt"
        self.text = f'[calibration]\nmethod = "{method}"\nkit = "kit.toml"\n'
        self.text += 'instrument = "vna.toml"\n'
        for name, s in (("open", 1), ("short", -1), ("load", 0)):
            self.add("standard", name, s * np.eye(ports))
        if ports == 2:
            self.add("standard", "thru", [[0, 1], [1, 0]])
        self.text += CERTIFICATE

    def record(self, name, s):
        count = np.shape(s)[-1] if np.ndim(s) > 1 else 1
        self.vna.measure(s, [1, 2][:count]).write(self.folder / f"{name}.s{count}p")
        return f"{name}.s{count}p"

    def add(self, table, name, s, extra=""):
        if table == "dut" and "description" not in extra:
            extra += '\ndescription = "Simulated device"'
        self.text += f'[[{table}]]\nname = "{name}"\nraw = "{self.record(name, s)}"\n{extra}\n'
        return self

    def change(self, old, new, file=None):
        text = (self.folder / file).read_text() if file else self.text
        assert old in text
        if file:
            (self.folder / file).write_text(text.replace(old, new))
        else:
            self.text = text.replace(old, new)
        return self

    @property
    def job(self):
        (self.folder / "job.toml").write_text(self.text, "utf-8")
        return self.folder / "job.toml"

    def run(self, formats, **options):
        return rv.run(self.job, self.out, formats=formats, **options)

    def open_doubts(self, formats="dcc", **options):
        """The codes that make a draft of the first DUT's certificate, in a fresh folder."""
        shutil.rmtree(self.out, ignore_errors=True)
        return set(self.run(formats, **options).outcomes[0].summary["open_doubts"])

    def verify(self, s=0.3, extra=""):
        """Add a verification standard whose certificate says 0.3, and accept nothing."""
        reference = rv.SParameters(F, rv.quantity(np.full(len(F), 0.3 + 0j), 0.002))
        reference.write(self.folder / "known.sdatcv")
        self.text = self.text.replace("accept.unverified", "# accept.unverified")
        return self.add("dut", "check", s, f'certificate = "known.sdatcv"\n{extra}')

    def use_stored(self):
        """Go on with the calibration that the last run has stored."""
        shutil.move(self.out / "results.h5", self.folder / "stored.h5")
        self.text = '[calibration]\narchive = "stored.h5"\n' + self.text[self.text.index("[cert") :]
        return self

    def define_load(self, file, extra=""):
        kit = (self.folder / "kit.toml").read_text()
        old = kit[kit.index('type = "load"') : kit.index("[standards.thru]")]
        return self.change(old, f'type = "data"\nfile = "{file}"\n{extra}\n', "kit.toml")


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path, 1)


@pytest.fixture
def primary_lab(tmp_path):
    """A second one-port laboratory, whose results may define the standards of the first."""
    (tmp_path / "primary").mkdir()
    return Lab(tmp_path / "primary", 1)


@pytest.fixture
def two_port_lab(tmp_path):
    return Lab(tmp_path, 2)


@pytest.fixture
def keys():
    """The keywords with which `write_certificate` lacks no particulars."""
    particulars = tomllib.loads(CERTIFICATE)["certificate"]
    return {x: particulars[x] for x in particulars.keys() - {"frequencies", "accept"}} | {
        "serial": "7"
    }
