"""The analyser and the kit of a job, as its certificates list them."""

from collections.abc import Iterator

from rigorvna.calibration.result import solution_of
from rigorvna.certificate.equipment import ANALYSER, KIT, Equipment
from rigorvna.certificate.text import writable
from rigorvna.jobs.read.calibrate import Setup
from rigorvna.jobs.read.description import original_provenance


def equipment_of(setup: Setup) -> Iterator[Equipment]:
    """Yield the analyser and the kit, as far as the job or its stored calibration names them."""
    solution = solution_of(setup.calibration)
    analyser = solution.model.influences.figures.instrument
    if analyser.name or analyser.serial:
        yield _piece(ANALYSER, analyser.name, analyser.serial)
    if not solution.method.takes_standards:
        return
    if (kit := setup.kit) is not None:
        yield _piece(KIT, kit.name, kit.serial, kit.description)
    elif isinstance(stored := original_provenance(setup).get("kit"), dict):
        yield _piece(KIT, stored.get("name"), stored.get("serial"))


def _piece(role: str, *texts: str | None) -> Equipment:
    """Return a piece of equipment whose texts every document can hold."""
    return Equipment(role, *(writable(str(text or "")) for text in texts))
