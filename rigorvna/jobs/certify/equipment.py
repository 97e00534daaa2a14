"""The analyser and the kit of a job, as its certificates list them."""

from collections.abc import Iterator

from rigorvna.calibration.result import solution_of
from rigorvna.certificate.equipment import ANALYSER, KIT, Equipment
from rigorvna.certificate.text import writable
from rigorvna.jobs.read.calibrate import Setup
from rigorvna.jobs.read.description import original_provenance
from rigorvna.uncertain.record.marks import KitFacts


def equipment_of(setup: Setup) -> Iterator[Equipment]:
    """Yield the analyser and the kit, as far as the job or its stored calibration names them."""
    solution = solution_of(setup.calibration)
    analyser = solution.model.influences.figures.instrument
    if analyser.name or analyser.serial:
        yield _piece(ANALYSER, analyser.name, analyser.serial)
    if not solution.method.takes_standards:
        return
    stored, described = original_provenance(setup).get("kit"), setup.kit
    for kit in solution.kits:
        description = (
            described.description if described is not None and described.name == kit.name else ""
        )
        yield kit_equipment(kit, description)
    if not solution.kits and isinstance(stored, dict):  # an archive of 0.2 has only its job's word
        yield _piece(KIT, stored.get("name"), stored.get("serial"))


def kit_equipment(kit: KitFacts, description: str = "") -> Equipment:
    """Return a kit with its own certificate and dates."""
    piece = _piece(KIT, kit.name, kit.serial, description, kit.certificate)
    return piece._replace(calibrated=kit.calibrated, valid_until=kit.valid_until)


def _piece(
    role: str, name: str | None, serial: str | None, description: str = "", certificate: str = ""
) -> Equipment:
    """Return a piece of equipment whose texts every document can hold."""
    name, serial = writable(str(name or "")), writable(str(serial or ""))
    return Equipment(role, name, serial, writable(description), writable(certificate))
