"""The fixtures that a job takes off its DUTs: naming them, and reading each one once."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, TypeAlias

from rigorvna.calibration.correction.fixtures import Fixtures, prepare_fixture
from rigorvna.definitions.toml import Section
from rigorvna.formats import files
from rigorvna.network.sparameters import SParameters, sparameters_with_name
from rigorvna.notices import collecting, issue
from rigorvna.uncertain import Array

KEY = "deembed"
_FORM = (
    'expected [left, right], each a file, { file = "results.h5", result = "NAME" }, or "" for '
    "a side without a fixture"
)


class FixtureFile(NamedTuple):
    """The file of a fixture, and how to read it."""

    path: Path
    result: str | None = None
    option_line: str | None = None

    @property
    def name(self) -> str:
        """Its name for a customer, without a folder of this machine."""
        return f"{self.result} in {self.path.name}" if self.result else self.path.name

    @property
    def sources(self) -> list[Path]:
        """Every file that is read for it."""
        return [self.path, *files.support_files(self.path)]


class FixtureFiles(NamedTuple):
    """The files of the fixtures on the two sides of a DUT."""

    left: FixtureFile | None = None
    right: FixtureFile | None = None

    @property
    def given(self) -> list[FixtureFile]:
        return [x for x in self if x]


LoadedFixtures: TypeAlias = Mapping[FixtureFile, SParameters]


def find_fixtures(section: Section) -> FixtureFiles:
    """Find the files that `deembed` names in a [[dut]]."""
    if KEY not in section:
        return FixtureFiles()
    sides = section.table[KEY]
    if not isinstance(sides, list) or len(sides) != 2 or not any(sides):
        section.fail(KEY, _FORM)
    return FixtureFiles(*(_find_fixture(section, side) for side in sides))


def _find_fixture(section: Section, side: object) -> FixtureFile | None:
    """Find the file of one side, which is a name, a table or the empty text."""
    if side == "":
        return None
    if not isinstance(side, str | dict):
        section.fail(KEY, _FORM)
    keys = side if isinstance(side, dict) else {"file": side}
    table = Section(section.path, section.source, keys, (*section.address, KEY))
    table.only(["file", *FixtureFile._fields[1:]])
    return FixtureFile(table.file("file"), *(table.text(x, None) for x in FixtureFile._fields[1:]))


def load_fixture(file: FixtureFile, sweep: Array, z0: float) -> SParameters:
    """Read a fixture, and prepare it for the DUTs of a calibration."""
    with collecting() as raised:
        data = files.read_file(file.path, result=file.result, option_line=file.option_line, z0=z0)
    issue(*(x for x in raised if x.kind == "note"))  # each DUT tells of the doubts
    return prepare_fixture(sparameters_with_name(data, file.name), sweep, z0)


def fixtures_of(sides: FixtureFiles, loaded: LoadedFixtures) -> Fixtures:
    """Return the networks of a DUT's fixtures."""
    return Fixtures(*(x and loaded[x] for x in sides))
