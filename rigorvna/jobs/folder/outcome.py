"""What became of one DUT of a job."""

from dataclasses import dataclass, field, fields
from typing import TypeAlias, TypedDict

from rigorvna.checks.verdicts import CheckResult
from rigorvna.jobs.folder.issued import Issue
from rigorvna.notices import Notice

# A parameter, a frequency in Hz, the value's two parts, their u, and (group, share of variance).
Highlight: TypeAlias = tuple[str, float, list[float], list[float], list[tuple[str, float]]]


class Summary(TypedDict, total=False):
    """The headline figures of one DUT. `Outcome` explains the keys that users need."""

    largest_u: float
    largest_en: float
    en_above_1: int
    compared: int
    not_linear: int
    undecided: int
    sampled: int
    verdict: str
    partly_judged: bool
    least_margin: float
    margin_of: str
    margin_frequency_hz: float
    scope: str  # for the report
    outside_scope: bool
    number: str
    draft: list[str]
    open_doubts: list[str]
    accepted: dict[str, str]
    highlights: list[Highlight]  # for the terminal; the journal gives each back as a list
    profile: list[str]  # for the report's picture of a batch


@dataclass
class Outcome:
    """What became of one DUT of a job: its files, headline figures and doubts, or its error.

    Attributes
    ----------
    name : str
        The DUT's name.
    error : str or None
        Why the DUT could not be processed, or None if it was.
    skipped : bool
        Whether `resume` found its files complete and up to date, and left them as they were.
    outputs : dict of str to str
        The SHA-256 of each file that was written, by the file's name.
    inputs : list of str
        The SHA-256 of each file that was read, in the order of the job.
    summary : dict
        The headline figures. A key is present only where it applies, and none after an error.

        - "largest_u": the largest standard uncertainty of any real or imaginary part.
        - With reference values: "largest_en"; "en_above_1", the number of values that disagree;
          and "compared", the number of frequencies.
        - With Monte Carlo: "not_linear" and "undecided", the numbers of values with that verdict.
          With "auto", also "sampled", the number of frequencies that were tested.
        - With a specification: "verdict"; "partly_judged", which is True if a part of a band has
          no result; and "least_margin" to a limit, with its quantity in "margin_of" and its
          frequency in "margin_frequency_hz".
        - With a certificate: its "number"; "draft", the reasons why it is a draft (empty if it is
          clean); "open_doubts", their codes; and "accepted", the laboratory's reason for each code
          that it accepts.
    warnings : list of str
        The text of each doubt and note that came up with this DUT.
    traceback : str or None
        Python's traceback if the error is one of RigorVNA itself, and else None.
    checks : list of CheckResult
        The checks of its recordings and of its result.
    doubts : list of Notice
        All doubts of its result and of its certificate, whether accepted or not.
    """

    name: str
    error: str | None = None
    skipped: bool = False
    outputs: dict[str, str] = field(default_factory=dict)
    inputs: list[str] = field(default_factory=list)
    summary: Summary = field(default_factory=Summary)
    warnings: list[str] = field(default_factory=list)
    traceback: str | None = None
    checks: list[CheckResult] = field(default_factory=list)
    doubts: list[Notice] = field(default_factory=list)


@dataclass
class WorkingOutcome(Outcome):
    """An outcome with what only the run and its journal need."""

    fingerprint: str = ""  # of everything on which its files depend
    notices: list[Notice] = field(default_factory=list)  # those behind its `warnings`
    carried: list[Notice] = field(default_factory=list)  # the doubts that travel with its result
    documents: dict[str, str] = field(default_factory=dict)  # the SHA-256 of any run's latest
    issue: Issue | None = None  # its certificate, if that is clean

    def fail(self, cause: str) -> None:
        """Record the error, and drop all that described a result."""
        self.error, self.issue = cause, None
        self.checks, self.doubts, self.outputs, self.summary = [], [], {}, {}

    def for_users(self) -> Outcome:
        """Return the public part of the outcome."""
        return Outcome(**{item.name: getattr(self, item.name) for item in fields(Outcome)})
