"""The columns of each kind of result, from which its data frame and its CSV file are made."""

from collections.abc import Sequence
from functools import singledispatch

import numpy as np

from rigorvna.capability.result import Capability, CapabilityRow, survey_of
from rigorvna.comparison.degrees import Equivalence
from rigorvna.comparison.verification import Verification
from rigorvna.network.absolute import AbsoluteWaves, Waveforms
from rigorvna.network.derived import Derived
from rigorvna.network.sparameters import SParameters, parameter_names
from rigorvna.network.time_domain import TimeResponse
from rigorvna.residual.budget import ResidualBudget
from rigorvna.residual.effective import EffectiveTerms, terms_by_path
from rigorvna.residual.ripple import Ripple
from rigorvna.residual.side_by_side import SideBySide
from rigorvna.stability.result import History, table_columns
from rigorvna.tables import budgets, comparisons, residuals, values
from rigorvna.tables.rows import Columns, in_table_order, position_columns
from rigorvna.uncertain import Array, Uncertain, as_uncertain
from rigorvna.uncertain.array import warn_if_unreliable
from rigorvna.uncertain.budget import Budget
from rigorvna.uncertain.coverage import Spread
from rigorvna.uncertain.internal import spread_of


@singledispatch
def columns_of(result: object) -> Columns:
    """Return the columns of a result's table."""
    raise NotImplementedError(f"{type(result).__name__} has no columns")


columns_of.register(Budget, budgets.budget_columns)
columns_of.register(Equivalence, comparisons.comparison_columns)
columns_of.register(ResidualBudget, residuals.budget_columns)
columns_of.register(SideBySide, residuals.side_by_side_columns)
columns_of.register(Verification, comparisons.verification_columns)
columns_of.register(values.ResultTable, values.table_columns)


def _estimate_columns(x: Uncertain) -> dict[str, Array]:
    """Return the estimate, its standard uncertainty and its degrees of freedom."""
    warn_if_unreliable(x)
    value = np.asarray(x.value)
    spread = spread_of(x) if x.size else Spread._make(value.real for _ in Spread._fields)
    u_re, u_im = np.sqrt(spread.rr), np.sqrt(spread.ii)
    if x.dtype.kind != "c":
        return {"value": value, "u": u_re, "dof": spread.dof}
    product = u_re * u_im
    return {
        "value_re": value.real,
        "value_im": value.imag,
        "u_re": u_re,
        "u_im": u_im,
        "correlation": np.clip(spread.ri / np.where(product > 0, product, np.inf), -1, 1),
        "dof": spread.dof,
    }


def _matrix_columns(s: Uncertain, labels: Sequence[str | int]) -> dict[str, Array]:
    """Return the name and the estimate of each parameter, in the order of tables."""
    columns = {"parameter": np.array(parameter_names(labels)), **_estimate_columns(s)}
    return {name: in_table_order(x, len(labels)) for name, x in columns.items()}


@columns_of.register
def _array_columns(x: Uncertain) -> Columns:
    return Columns(position_columns(x.shape) | _estimate_columns(x))


@columns_of.register
def _sparameter_columns(data: SParameters) -> Columns:
    return Columns(
        {"frequency_hz": data.frequency[:, None], **_matrix_columns(data.s, data.labels)}
    )


@columns_of.register
def _wave_columns(waves: AbsoluteWaves) -> Columns:
    places = {
        "frequency_hz": waves.frequency[:, None, None],
        "port": np.arange(1, waves.ports + 1)[:, None],
        "wave": np.array(["a", "b"]),
    }
    return Columns(places | _estimate_columns(as_uncertain(np.stack([waves.a, waves.b], 2))))


@columns_of.register
def _waveform_columns(waveforms: Waveforms) -> Columns:
    time, voltage, current = waveforms
    places = {
        "time_s": time[:, None, None],
        "port": np.arange(1, voltage.shape[1] + 1)[:, None],
        "quantity": np.array(["voltage_v", "current_a"]),
    }
    return Columns(places | _estimate_columns(as_uncertain(np.stack([voltage, current], 2))))


@columns_of.register
def _response_columns(found: TimeResponse) -> Columns:
    if found.response.ndim == 1:
        return Columns({"time_s": found.time, **_estimate_columns(found.response)})
    labels = range(1, found.response.shape[1] + 1)
    return Columns({"time_s": found.time[:, None], **_matrix_columns(found.response, labels)})


@columns_of.register
def _derived_columns(derived: Derived) -> Columns:
    figures = {"value": derived.value, "u": derived.u, "low": derived.low, "high": derived.high}
    columns = position_columns(derived.quantity.shape)
    for name, x in figures.items():
        is_complex = derived.quantity.dtype.kind == "c"
        columns |= {f"{name}_re": x.real, f"{name}_im": x.imag} if is_complex else {name: x}
    return Columns({**columns, "flagged": derived.flagged})


@columns_of.register
def _capability_columns(capability: Capability) -> Columns:
    rows: Sequence[CapabilityRow]
    rows, flags = zip(*survey_of(capability).marked_rows(), strict=True)
    cells = map(np.array, zip(*rows, strict=True))
    return Columns(dict(zip(CapabilityRow._fields, cells, strict=True), flagged=np.array(flags)))


@columns_of.register
def _history_columns(history: History) -> Columns:
    columns = table_columns(history)
    return Columns(columns | {"date": columns["date"].astype("datetime64[s]")})


@columns_of.register
def _ripple_columns(ripple: Ripple) -> Columns:
    figures = "directivity source_match load_ripple short_ripple airline_reflection".split()
    figures += "connector_reflection periods points_per_period".split()
    return Columns(
        {
            "low_hz": np.append(ripple.frequency[0], ripple.bands[:-1]),
            "high_hz": ripple.bands,
            **{name: getattr(ripple, name) for name in figures},
            "flags": np.array([", ".join(flags) for flags in ripple.flags]),
        }
    )


@columns_of.register
def _effective_columns(effective: EffectiveTerms) -> Columns:
    rows = [
        (name, receiver, source, term)
        for receiver, source, terms in terms_by_path(effective)
        for name, term in terms.items()
    ]
    names, receivers, sources, terms = zip(*rows, strict=True)
    figures = _estimate_columns(as_uncertain(np.stack(terms, 1)))
    return Columns(
        {
            "frequency_hz": effective.frequency[:, None],
            "term": np.array(names),
            "receiver_port": np.array(receivers),
            "source_port": np.array(sources),
            "rms": np.hypot(figures["u_re"], figures["u_im"]),
            **{name: figures[name] for name in ("u_re", "u_im", "correlation", "dof")},
        }
    )
