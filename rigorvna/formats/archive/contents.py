"""Calibrations and results as the plain data that a tape can hold, and back."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from rigorvna.calibration.error_model import ErrorModel
from rigorvna.calibration.methods import all_methods
from rigorvna.calibration.recordings.ports import Numbering
from rigorvna.calibration.result import Calibration, solution_of
from rigorvna.calibration.solution import Findings, Solution
from rigorvna.checks.verdicts import check_from_stored
from rigorvna.errors import RigorError
from rigorvna.instrument.figures import Figures, Instrument
from rigorvna.instrument.influences import Influences
from rigorvna.instrument.misfit import COMPONENTS, Misfit
from rigorvna.instrument.model import MeasurementModel
from rigorvna.network.absolute import AbsoluteWaves
from rigorvna.network.origin import Origin, origin_of, with_origin
from rigorvna.network.sparameters import SParameters, as_sparameters
from rigorvna.network.sweep import Band, checked_sweep
from rigorvna.notices.record import all_from_stored, as_stored
from rigorvna.residual.figures import ResidualFigures, stated_of
from rigorvna.residual.method import ResidualSolution
from rigorvna.residual.stated import stated_as_data
from rigorvna.uncertain import Array, Uncertain
from rigorvna.uncertain.internal import skip_linearity_test
from rigorvna.uncertain.record import marks

_NOT_IN_VERSION_1 = {
    "misfit": None,
    "checks": None,
    "enlarge": False,
    "second_tier": True,
    "standards": None,
}
_NOT_IN_VERSION_2: dict[str, list[str]] = {"doubts": [], "verification": []}


def calibration_to_data(calibration: Calibration) -> dict[str, Any]:
    """Turn a calibration into the plain data that is stored."""
    solution = solution_of(calibration)
    model, influences = solution.model, solution.model.influences
    instrument = influences.figures.instrument
    own = {}
    if isinstance(solution, ResidualSolution):
        own["residual"] = stated_as_data(solution.stated)
    return {
        "method": solution.method.name,
        "z0": solution.z0,
        "ports": model.ports,
        "sweep": solution.sweep,
        "usable": solution.usable,
        "terms": list(solution.errors.matrices),
        "condensed_terms": list(solution.shared_errors.matrices),
        "switch_terms": model.switch_terms,
        "isolation": model.isolation,
        "instrument": {"name": instrument.name, "serial": instrument.serial} | instrument.figures(),
        "scope": influences.scope,
        "start": influences.start,
        "end": influences.end,
        "flush": sorted(influences.flush),
        "forward_only": model.forward_only,
        "raw_z0": solution.raw_z0,
        "counted_ports": solution.numbering and solution.numbering.counted,
        "sweeps": sorted(set(solution.sweeps.values())),
        "plane": solution.plane,
        "scale": solution.scale,
        "band": solution.band and np.array(solution.band),
        **solution.findings._asdict(),
        "misfit": model.misfit and vars(model.misfit),
        "checks": solution.checks if solution.checked else None,
        "enlarge": solution.enlarge,
        "cutoff": solution.cutoff,
        "second_tier": solution.second_tier,
        "switch_free": solution.switch_free,
        "doubts": [as_stored(doubt) for doubt in solution.doubts],
        "verification": solution.verification,
        "standard_bands": solution.standard_bands,
        "kits": [marks.kit_as_stored(kit) for kit in solution.kits],
        "date": marks.date_as_stored(solution.date),
        "earlier": [marks.tier_as_stored(tier) for tier in solution.earlier],
        **own,
    }


def calibration_from_data(data: dict[str, Any]) -> Calibration:
    """Rebuild a calibration from stored data of any version."""
    data = _NOT_IN_VERSION_1 | _NOT_IN_VERSION_2 | data
    ports, sweep = tuple(map(int, data["ports"])), checked_sweep(data["sweep"])
    frequency = checked_sweep(sweep[data["usable"]])
    if {np.shape(x) for x in data["terms"] + data["condensed_terms"]} != {
        (len(frequency), len(ports), len(ports))
    }:
        raise RigorError("the error terms have the wrong shape")
    figures = Figures(Instrument(**data["instrument"]))
    end = None if data.get("end") is None else float(data["end"])
    flush = frozenset(data["flush"])
    influences = Influences(figures, sweep, data["scope"], data["start"], flush, end)
    method = all_methods()[data["method"]].method
    make: Callable[..., Solution] = method.solution or Solution
    if make is ResidualSolution:
        make = partial(make, stated=stated_of(ResidualFigures(**data["residual"])))
    solution = make(
        method=method,
        errors=ErrorModel(frequency, ports, *data["terms"]),
        model=MeasurementModel(
            influences,
            ports,
            data["switch_terms"],
            data["isolation"],
            data["forward_only"],
            _misfit_from_data(data["misfit"], len(sweep)),
            bool(data["enlarge"]),
        ),
        findings=Findings(*(data.get(name) for name in Findings._fields)),
        z0=float(data["z0"]),
        raw_z0=complex(data["raw_z0"]),
        numbering=_numbering_from_data(data.get("counted_ports"), len(ports)),
        usable=data["usable"],
        sweeps={sweep: tuple(group) for group in data["sweeps"] for sweep in group},
        plane=data["plane"],
        scale=data["scale"],
        band=_band_from_data(data.get("band")),
        checks=tuple(map(check_from_stored, data["checks"] or ())),
        checked=data["checks"] is not None,
        cutoff=None if data.get("cutoff") is None else float(data["cutoff"]),
        second_tier=bool(data["second_tier"]),
        switch_free=None if data.get("switch_free") is None else bool(data["switch_free"]),
        doubts=all_from_stored(data["doubts"]),
        verification=tuple(map(str, data["verification"])),
        standard_bands=tuple(map(str, data.get("standard_bands", ()))),
        kits=tuple(map(marks.kit_from_stored, data.get("kits", ()))),
        date=marks.date_from_stored(data.get("date")),
        earlier=tuple(map(marks.tier_from_stored, data.get("earlier", ()))),
        shared_errors=ErrorModel(frequency, ports, *data["condensed_terms"]),
    )
    return Calibration(solution)


def _band_from_data(ends: Array | None) -> Band | None:
    """Rebuild a stored band. An earlier archive has none."""
    if ends is None:
        return None
    low, high = map(float, ends)
    return low, high


def _numbering_from_data(counted: list[int] | None, ports: int) -> Numbering | None:
    """Rebuild how a calibration numbers its ports, which older archives do not say."""
    if counted is not None and len(counted) not in (0, ports):
        raise RigorError("the analyser's ports do not match the calibration's")
    return None if counted is None else Numbering(tuple(map(int, counted)))


def _misfit_from_data(data: dict[str, Any] | None, points: int) -> Misfit | None:
    """Rebuild a stored misfit, and check its shapes."""
    if data is None:
        return None
    misfit, count = Misfit(**data), len(COMPONENTS)
    shapes = misfit.u.shape, misfit.rough.shape, misfit.dof.shape
    if shapes != ((count, points), (count,), (count,)) or not np.isfinite(misfit.u).all():
        raise RigorError("the misfit is not valid")
    return misfit


def result_to_data(result: Any) -> dict[str, Any]:
    """Turn S-parameters, absolute waves or an uncertain array into plain data for storing."""
    if isinstance(result, Uncertain):
        return {"kind": "array", "array": result}
    if isinstance(result, AbsoluteWaves):
        return {
            "kind": "waves",
            "frequency": result.frequency,
            "a": result.a,
            "b": result.b,
            "z0": result.z0,
        }
    data = as_sparameters(result)
    facts = {"z0": data.z0, "labels": data.labels, "sweeps": origin_of(data).sweeps}
    facts["corrected"] = origin_of(data).corrected
    facts["placements"] = origin_of(data).placements
    return {"kind": "s-parameters", "frequency": data.frequency, "s": data.s, **facts}


def result_from_data(data: dict[str, Any], name: str) -> Any:
    """Rebuild a result from stored data."""
    if data["kind"] == "array":
        return data["array"]
    if data["kind"] == "waves":
        return AbsoluteWaves(data["frequency"], data["a"], data["b"], z0=data["z0"], name=name)
    if data["kind"] != "s-parameters":
        raise RigorError(f"the kind of result '{data['kind']}' is unknown")
    result = SParameters(
        data["frequency"],
        skip_linearity_test(data["s"]),
        z0=data["z0"],
        name=name,
        labels=data["labels"],
    )
    origin = Origin(
        tuple(data["sweeps"]),
        corrected=data.get("corrected", ""),
        placements=tuple(tuple(map(int, ports)) for ports in data.get("placements", ())),
    )
    return with_origin(result, origin)


def uncertain_arrays(data: dict[str, Any]) -> list[Uncertain]:
    """List the uncertain arrays in a result's data."""
    return [x for x in data.values() if isinstance(x, Uncertain)]
