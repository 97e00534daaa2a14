"""The public surface, a line for each thing on which a user's program or file can depend.

After a deliberate addition: `python -m tests.surface > tests/public_surface.txt`.
"""

import inspect
import warnings
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch
from warnings import catch_warnings, simplefilter

import typer

import rigorvna as rv
from rigorvna.calibration.methods import all_methods
from rigorvna.cli import app
from rigorvna.definitions import kits, residuals
from rigorvna.definitions.toml import Section
from rigorvna.instrument.figures import FIGURES
from rigorvna.jobs.folder import outputs
from rigorvna.jobs.read import calibrate, power_and_phase as absolute
from rigorvna.tables import request
from rigorvna.tables.values import TableRow
from tests.formats.stored_files import STORED

# Users get these from functions and never make them, so their constructors are not public.
RETURNED = {
    "calibration.result": "Calibration",
    "calibration.terms": "ErrorTerms",
    "capability.result": "Capability CapabilityRow",
    "comparison.key_comparison": "Comparison",
    "comparison.verification": "Verification",
    "formats.archive.archive": "Archive",
    "characterisation.result": "Characterisation",
    "jobs.folder.outcome": "Outcome",
    "notices.record": "Notice",
    "jobs.run": "Run",
    "network.absolute": "Powers Waveforms",
    "uncertain.functions.fitting": "Fit",
    "standards.fitted": "FittedStandard",
    "network.properties": "Check",
    "network.derived": "Derived",
    "network.time_domain": "TimeResponse",
    "residual.budget": "ResidualBudget Row",
    "residual.effective": "EffectiveTerms",
    "residual.ripple": "Ripple",
    "residual.side_by_side": "SideBySide",
    "stability.result": "History",
    "standards.base": "Kit",
    "tables.values": "ResultTable TableRow",
    "uncertain.array": "Input Uncertain",
    "uncertain.budget": "Budget",
    "uncertain.coverage": "Ellipse",
    "uncertain.linear.budget_rows": "BudgetInput",
    "uncertain.tiers": "Tier",
    "uncertain.trials": "MonteCarlo",
}


def of_function(name, function):
    yield name
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, p in enumerate(parameters):
        if not p.name.startswith("_"):
            default = "" if p.default is p.empty else f"={p.default!r}"
            where = (
                f"{place}: "
                if p.kind is p.POSITIONAL_OR_KEYWORD
                else "*" * (p.kind.name[:3] == "VAR")
            )
            yield f"{name}({where}{p.name}{default})"


def of_class(name, cls):
    names = {
        key for base in cls.__mro__ if base.__module__.startswith("rigorvna") for key in vars(base)
    }
    names |= {item.name for item in fields(cls)} if is_dataclass(cls) else set()
    for key in sorted(key for key in names if not key.startswith("_")):
        member = getattr(cls, key, None)
        method = inspect.isfunction(member) or inspect.ismethod(member)
        yield from of_function(f"{name}.{key}", member) if method else [f"{name}.{key}"]


def of_command(name, command):
    yield name
    for place, parameter in enumerate(command.params):
        flags = [flag for flag in parameter.opts if flag.startswith("-")]
        yield from (f"{name} {flag}" for flag in flags or [f"<argument {place}>"])
    for key, inner in getattr(command, "commands", {}).items():
        yield from of_command(f"{name} {key}", inner)


def of_files():
    """The keys that the readers accept, and the columns that a job writes."""
    found, only = set(), Section.only

    def noting(section, known):
        table = " ".join(step for step in section.address[:2] if isinstance(step, str))
        if "standards" not in section.address:  # these are listed by their type
            found.update(f"key {table or 'top'} {key}" for key in known)
        only(section, known)

    with TemporaryDirectory() as out, patch.object(Section, "only", noting), catch_warnings():
        simplefilter("ignore")
        for name in ("solr", "trl"):
            rv.run(STORED / f"{name}.toml", Path(out, name), formats="budget", monte_carlo=100)
        for path in Path(out).glob("*/*.csv"):
            header = path.read_text("utf-8-sig").split("\n")[0].strip().split(",")
            kind = ".".join(path.name.split(".")[-2:])
            found.update(f"column {kind} {place}: {name}" for place, name in enumerate(header))
    found.update(f"key power {key}" for key in absolute.POWER_KEYS)
    found.update(f"key phase {key}" for key in absolute.PHASE_KEYS)
    found.update(f"key specification {key}" for key in (*request.SPECIFICATION_KEYS, "dut"))
    found.update(f"column table.csv {n}: {name}" for n, name in enumerate(TableRow._fields))
    return found | {f"key residual row {key}" for key in residuals.ROW_KEYS}


def surface():
    returned = {
        n: getattr(import_module(f"rigorvna.{m}"), n)
        for m, names in RETURNED.items()
        for n in names.split()
    }
    for name in rv.__all__:
        item = getattr(rv, name)
        made = name not in returned and not (inspect.isclass(item) and issubclass(item, Exception))
        yield from of_function(f"rv.{name}", item) if made else [f"rv.{name}"]
        yield from of_class(name, item) if inspect.isclass(item) else ()
    for name, cls in returned.items():
        yield from of_class(name, cls)
    yield from (f"Kit.{key}" for key in vars(rv.load_kit("ideal")) if not key.startswith("_"))
    yield from of_files()
    yield from of_command("rigorvna", typer.main.get_command(app))
    yield from (f"format {name}" for name in outputs.FORMATS + outputs.EXTRA_FORMATS)
    for method in all_methods():
        yield from (f"job {method} {key}".strip() for key in ("", *calibrate.keys_of(method)))
    for kind, cls in kits.TYPES.items():
        own = [item.name for item in fields(cls) if item.name not in kits.NOT_KEYS]
        own += kits.extra_keys(cls)
        yield from (f"kit {kind} {key}".strip() for key in ("", *own))
    yield from (
        f"bundled {name} {key}" for name in kits.bundled_kits() for key in rv.load_kit(name)
    )
    yield from (f"instrument {effect} {key}" for effect, keys in FIGURES.items() for key in keys)


if __name__ == "__main__":
    warnings.simplefilter("ignore", rv.RigorWarning)
    print("\n".join(sorted(set(surface()))))
