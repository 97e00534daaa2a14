"""What a certificate says of the calibration, by the keys of its labels."""

from collections.abc import Iterable

from rigorvna.calibration.result import solution_of
from rigorvna.certificate.text import writable
from rigorvna.jobs.certify.planes import plane_text
from rigorvna.jobs.read import description
from rigorvna.jobs.read.calibrate import Setup
from rigorvna.jobs.read.job import Job
from rigorvna.uncertain.record.marks import KitFacts
from rigorvna.words import Words, stored


def facts_of_job(words: Words, job: Job, setup: Setup) -> dict[str, str]:
    """Describe a job's calibration. A fact that does not apply is empty."""
    solution = solution_of(setup.calibration)
    analyser = solution.model.influences.figures.instrument
    name, serial = description.kit_name_and_serial(words, setup)
    kit = description.with_serial(words, name or words.not_stated, serial)
    lives = (description.kit_life_text(words, x) for x in solution.kits)
    bands = (stored.standard_band_text(words, x) for x in solution.standard_bands)
    facts = {
        "labels.method": method_text(words, [solution.method.name]),
        "labels.analyser": description.with_serial(
            words, analyser.name or words.not_stated, analyser.serial
        ),
        "labels.kit": words.clauses([kit, *lives]) if solution.method.takes_standards else "",
        "labels.impedance": stored.impedance_text(words, description.reference_impedance(setup)),
        "labels.plane": plane_text(words, job, setup),
        "labels.bands": words.clauses(bands),
        "labels.no_result": description.singular_points_text(words, setup),
    }
    return {key: writable(text) for key, text in facts.items()}


def method_text(words: Words, methods: Iterable[str]) -> str:
    """Name the instrument, with those of its calibrations' methods that are known."""
    keys = dict.fromkeys(f"methods.{name}" for name in methods)
    titles = words.clauses(words(key) for key in keys if key in words)
    return words("facts.method", method=titles) if titles else words("facts.analyser")


def kit_text(words: Words, kit: KitFacts) -> str:
    """Name a kit, with what it states of its own calibration."""
    title = description.with_serial(words, kit.name, kit.serial)
    return writable(words.clauses([title, description.kit_life_text(words, kit)]))
