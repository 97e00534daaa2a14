"""The part of the report that shows one DUT."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rigorvna.certificate.listing import ALL_UP_TO, printed_points
from rigorvna.errors import FileError
from rigorvna.jobs.execution import Execution
from rigorvna.jobs.folder import outputs
from rigorvna.jobs.folder.outcome import Outcome
from rigorvna.jobs.folder.outputs import sha256
from rigorvna.jobs.process.products import AUTO
from rigorvna.jobs.read.description import plane_behind_fixtures, ports_text
from rigorvna.jobs.read.job import Device
from rigorvna.jobs.summarise.conformity_summary import margin_text, verdict_text
from rigorvna.network.absolute import AbsoluteWaves
from rigorvna.network.derived import Kind
from rigorvna.network.sparameters import SParameters, copy_sparameters_with
from rigorvna.network.sweep import band_text
from rigorvna.plots import curves, drawing, plane, waveforms as waveform_plots
from rigorvna.plots.traces import Coverage, Trace, trace_names, trace_of
from rigorvna.report import tables, verdicts as verdict_blocks
from rigorvna.report.blocks import Block, Facts, Heading, Text, panels, picture, shared_legend
from rigorvna.report.method import files_text, gaps_of
from rigorvna.tables.points import points_near_round_frequencies
from rigorvna.tables.request import Request, short_name
from rigorvna.tables.statement import Statement, make_statement, with_trials
from rigorvna.uncertain import Array
from rigorvna.uncertain.internal import checkpoint
from rigorvna.words import english

MOST_IN_GROUP = 12  # all transmissions of a four-port
MOST_BUDGETS = 4
MOST_CONNECTIONS = 12


def device_blocks(run: Execution, device: Device, outcome: Outcome) -> Iterator[Block]:
    """Yield the plots, tables and budgets of one DUT.

    The result is corrected afresh, so its files must still be those of the outcome.
    """
    for path, recorded in zip(device.files, outcome.inputs, strict=True):
        if sha256(path) != recorded:
            raise FileError(f"{path}: it has changed since the DUT was processed")
    result = run.result(device.name)
    ports = device.connections[0].ports or run.calibration.ports
    yield Facts(list(_device_facts(run, device, outcome, ports)))
    statement = _state_result(run, device, result) if isinstance(result, SParameters) else None
    traces, remarks = _choose_traces(run, result, statement, ports)
    certified = _certified_points(statement, result.frequency)
    del statement  # whose columns are large on a long sweep
    yield from map(Text, remarks)
    groups = [group for group in _group_traces(traces) if group]
    for group in groups:
        yield _draw_overview(group)

    verdicts = {}
    if run.settings.trials:
        path = run.settings.out / f"{outputs.stem(device.name)}.mc.csv"
        verdicts = verdict_blocks.read_verdicts(path, result.frequency)
        verdicts = {trace.name: verdicts[trace.name] for trace in traces}
    points = points_near_round_frequencies(result.frequency, 20 if len(traces) == 1 else 10)
    worst = {trace.name: tables.least_certain_point(trace) for trace in traces}
    points = np.union1d(
        points, [worst[trace.name] for trace in _traces_with_budget(traces, groups)]
    )
    points = np.union1d(points, certified)
    for trace in traces:
        found = list(verdicts.get(trace.name, {}).values())
        refuted = np.any(np.array(found) == "not linear", axis=0) if found else None
        yield tables.values_table(trace, points, worst[trace.name], refuted)
    if isinstance(result, AbsoluteWaves):
        yield _draw_waveforms(result, ports)
    elif reflections := [trace for trace in traces if trace.reflection]:
        (ax,) = panels(2.5, top=0.35, right=1.2)
        # As in the DCC, a stated k is for intervals: an ellipse would cover far less with it.
        regions = Coverage(reflections[0].coverage.probability)
        plane.draw_plane(ax, [replace(x, coverage=regions) for x in reflections], smith=False)
        drawing.add_legend(ax)
        ax.yaxis.set_label_coords(-0.33, 0.5)  # the axes have shrunk to a square
        yield picture(ax, f"Reflection in the complex plane, with {regions} coverage ellipses.")

    yield Heading("Budgets", 3)
    budgeted = _traces_with_budget(traces, groups)
    if len(budgeted) < len(traces):
        yield Text(f"Of {len(budgeted)} parameters; a .budget.csv file has them all.")
    styles: dict[str, int] = {}
    for trace in budgeted:
        (ax,) = panels(1.9, right=2.2)
        curves.draw_budget(ax, trace, "group", styles)
        drawing.add_legend(ax)
        yield picture(ax, f"The budget of {trace.name}. The curves add in quadrature.")
        yield tables.budget_table(trace, worst[trace.name])

    if isinstance(result, SParameters):
        if device.certificate:
            yield from verdict_blocks.verification_blocks(run, device, result)
        if run.settings.residual is not None and not device.fixtures.given:
            yield from verdict_blocks.residual_blocks(run, result, [t.name for t in budgeted])
    if verdicts:
        yield from verdict_blocks.monte_carlo_blocks(run, result.frequency, verdicts)


def _certified_points(statement: Statement | None, sweep: Array) -> Array:
    """Return the measured points that a certificate prints, unless they are many."""
    if statement and len(printed := printed_points(statement)) <= ALL_UP_TO:
        return np.flatnonzero(np.isin(sweep, statement.frequency[printed]))
    return np.zeros(0, int)


def _traces_with_budget(traces: list[Trace], groups: list[list[Trace]]) -> list[Trace]:
    """Choose the few parameters whose budgets are shown: the first of each group."""
    if len(traces) <= MOST_BUDGETS:
        return traces
    first = [trace for group in groups for trace in group[: MOST_BUDGETS // len(groups)]]
    return [trace for trace in traces if trace in first]


def _device_facts(
    run: Execution, device: Device, outcome: Outcome, ports: Sequence[int]
) -> Iterator[tuple[str, str]]:
    """Yield headings and texts on a DUT's ports, recordings, identity, verdict and files."""
    where = f"{'Ports' if len(ports) > 1 else 'Port'} {ports_text(ports)} of the analyser"
    if not device.connections[0].waves and list(ports) != list(range(1, len(ports) + 1)):
        where += f" (numbered {ports_text(range(1, len(ports) + 1))} in the parameters below)"
    yield "Connected to", where
    for name, recordings in (("Recording", device.connections), ("Turned round", device.turned)):
        if recordings:
            texts = [files_text(run, recording) for recording in recordings[:MOST_CONNECTIONS]]
            if len(recordings) > MOST_CONNECTIONS:
                texts.append("…")
            mean = f"The mean of {len(recordings)} connections: " if len(recordings) > 1 else ""
            yield name, mean + "; ".join(texts)
    if device.band:
        yield "Band", band_text(device.band)
    if device.fixtures.given:
        yield "Reference plane", plane_behind_fixtures(device, run.setup, english())
    item = device.item._replace(connectors=device.item.connectors_text(english()))
    for name, text in item._asdict().items():
        if text and name != "number":
            yield name.capitalize(), text
    if "verdict" in outcome.summary:
        verdict = verdict_text(outcome)
        yield "Against its specifications", f"{verdict}; least margin {margin_text(outcome)}"
    if scope := outcome.summary.get("scope"):
        own = "Each U below is that of the certificate. The budgets keep the evaluated uncertainty."
        yield "Scope and CMC of its certificate", f"{scope} {own}"
    if outcome.outputs:
        yield "Files with every point", ", ".join(outcome.outputs)


def _state_result(run: Execution, device: Device, result: SParameters) -> Statement:
    """Evaluate a result as its certificate does, or by the same defaults if it has none."""
    certifier = run.settings.certifier
    request = certifier.request_for(device, result.labels) if certifier else Request()
    # The many quantities that are derived from it then need one reverse pass between them.
    statement = make_statement(copy_sparameters_with(result, s=checkpoint(result.s)), request)
    if run.settings.trials == AUTO and certifier and (certifier.formats or request.specifications):
        path = run.settings.out / f"{outputs.stem(device.name)}.mc.csv"
        return with_trials(statement, verdict_blocks.read_trial_intervals(path, statement))
    return statement


def _traces_of_statement(statement: Statement) -> Iterator[Trace]:
    """Yield a trace of each measured parameter, with the statement's own figures."""
    result, swept, request = statement.result, statement.swept, statement.request
    assert result is not None and swept is not None
    for name in trace_names(result):
        if (element := statement.elements.get(short_name(name))) is not None:
            trace = trace_of(result, name, Coverage(request.probability, request.k))
            yield replace(trace, evaluated=(swept, element))


def _choose_traces(
    run: Execution,
    result: SParameters | AbsoluteWaves,
    statement: Statement | None,
    ports: Sequence[int],
) -> tuple[list[Trace], list[str]]:
    """Return the parameters to show, and what must be said of the others."""
    gaps, remarks = gaps_of(run.calibration, result.frequency), []
    names = trace_names(result, ports)
    if statement:
        traces = list(_traces_of_statement(statement))
    else:
        traces = [trace_of(result, name, Coverage(), ports) for name in names]
    traces = [replace(trace, owner="", gaps=gaps) for trace in traces]
    unknown = [name for name in names if all(trace.name != name for trace in traces)]
    if unknown:
        remarks.append(
            f"Not measured: {', '.join(unknown)}. The files give 0 for them, with "
            "the uncertainty of any passive device."
        )
    shown = [
        trace
        for group in _group_traces(traces)
        for trace in sorted(group, key=lambda t: -abs(t.z.value).mean())[:MOST_IN_GROUP]
    ]
    if len(shown) < len(traces):
        remarks.append(
            f"{len(shown)} of {len(traces)} parameters are shown: of each kind, the largest."
        )
    if isinstance(result, AbsoluteWaves):
        remarks.append(
            "The waves go into (a) and come out of (b) the device. Their phases and the waveforms "
            "refer to the analyser's origin of time, which is arbitrary."
        )
    return [trace for trace in traces if trace in shown], remarks


def _group_traces(traces: list[Trace]) -> list[list[Trace]]:
    """Split traces into the reflections and the rest."""
    return [[t for t in traces if t.reflection], [t for t in traces if not t.reflection]]


def _draw_overview(group: list[Trace]) -> Block:
    """Draw the size and the phase of some traces, above their expanded uncertainties."""
    kind: Kind = "magnitude" if group[0].reflection else "db"
    legend = 0.16 * (len(group) // 5 + 1)
    axes = panels(3.6 + legend, 2, 2, top=0.27 + legend)
    curves.draw_bands(axes[0], group, kind)
    curves.draw_bands(axes[1], group, "phase_deg")
    curves.draw_uncertainty(axes[2], group, kind)
    curves.draw_uncertainty(axes[3], group, "phase_deg")
    shared_legend(axes[1])
    what = "Waves" if group[0].wave else "Reflection" if group[0].reflection else "Transmission"
    return picture(
        axes[0],
        f"{what}. Above: the values, with coverage intervals for {group[0].coverage}, which may be "
        "narrower than the line. Below: U, where it is defined.",
    )


def _draw_waveforms(result: AbsoluteWaves, ports: Sequence[int]) -> Block:
    """Draw one period of the voltage and the current at each port."""
    waveforms, axes = result.waveforms(), panels(2.5, 1, 2, top=0.45)
    for ax, kind in zip(axes, ("voltage", "current"), strict=True):
        waveform_plots.draw_waveforms(ax, waveforms, kind, Coverage(), ports)
    shared_legend(axes[0])
    return picture(axes[0], f"One period, without any DC. Each band covers {Coverage()}.")
