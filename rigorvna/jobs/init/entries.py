"""The parts of a proposed job."""

from dataclasses import dataclass, field
from pathlib import Path

from rigorvna.jobs.init.files import Recording
from rigorvna.network.sweep import Band, joined_sweep
from rigorvna.uncertain import Array


@dataclass(eq=False)
class Entry:
    """One connection: a [[standard]], a [[dut]], or the switch terms or the isolation."""

    name: str  # empty if the user must choose it
    sweeps: list[Recording]  # empty if the user must name them
    ports: tuple[int, ...] = ()
    key: str = "raw"
    turned: list[Recording] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    to_fill_in: str = ""
    blank: str = ""  # a key that the user must fill in, although the entry has a guess for it
    choices: tuple[str, ...] = ()  # the kit's standards that its name may mean
    further: list[list[Recording]] = field(default_factory=list)  # the sweeps of more connections

    @property
    def on_ports(self) -> tuple[int, ...]:
        """Return the ports that it was on: those that it states, or else all that were recorded."""
        return self.ports or (self.sweeps[0].ports if self.sweeps else ())

    def ask(self, key: str, question: str) -> None:
        """Leave a key for the user to fill in, unless there is a question already."""
        if not self.to_fill_in:
            self.blank, self.to_fill_in = key, question


@dataclass
class Plan:
    """A proposed job, while the recordings are being sorted into it."""

    method: str = ""
    reason: str = ""  # for the method
    standards: list[Entry] = field(default_factory=list)
    switch_terms: list[Entry] = field(default_factory=list)  # one, or forward and reverse
    band: Band | None = None  # of the calibration, if the standards cover less than the sweep
    isolation: Entry | None = None
    devices: list[Entry] = field(default_factory=list)
    unused: dict[Path, str] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)  # about the calibration as a whole

    @property
    def sweep(self) -> Array:
        """Return the frequencies of all standards, of which each may cover only its own band."""
        return joined_sweep(x.sweeps[0].data.frequency for x in self.standards if x.sweeps)

    def pass_over(self, sweeps: list[Recording], reason: str) -> None:
        """Note these recordings as not used, with the reason."""
        self.unused |= dict.fromkeys((sweep.path for sweep in sweeps), reason)
