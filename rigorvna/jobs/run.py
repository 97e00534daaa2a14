"""Running a job: read, calibrate, process each DUT, and write."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Literal, cast

from rigorvna.calibration.result import Calibration
from rigorvna.checks.verdicts import CheckResult
from rigorvna.jobs.batch import Progress, process_all
from rigorvna.jobs.execution import Execution, Options, prepare_run
from rigorvna.jobs.folder import earlier_archives, journal, lock, outputs
from rigorvna.jobs.folder.issued import Register
from rigorvna.jobs.folder.outcome import Outcome, WorkingOutcome
from rigorvna.jobs.folder.publishing import Publisher
from rigorvna.jobs.process import cluster, workers
from rigorvna.jobs.summarise.summaries import (
    note_what_is_there,
    warn_of_replaced_results,
    write_summaries,
)
from rigorvna.network.absolute import AbsoluteWaves
from rigorvna.network.sparameters import SParameters
from rigorvna.progress import progress_bars
from rigorvna.uncertain.trials import Mapper

if TYPE_CHECKING:
    # Only the job file knows which of the two a DUT gives. A union would make a type checker
    # reject even `run.result(name).s`, so it is shown the members of both.
    class DutResult(SParameters, AbsoluteWaves): ...  # type: ignore[misc]

else:
    DutResult = SParameters | AbsoluteWaves


@dataclass(frozen=True, repr=False)
class Run:
    """What `rv.run` did: the calibration, and what became of each DUT.

    Attributes
    ----------
    calibration : Calibration
        The job's calibration, with which you can correct further recordings.
    outcomes : list of Outcome
        One for each DUT, in the order of the job. Its `error` is None if it was processed.
    warnings : list of str
        The doubts and notes that came up with the job file and the calibration.
    kept_archive : pathlib.Path or None
        Where the folder's earlier archive now is, if it holds a result that the new one lacks.
    """

    calibration: Calibration
    outcomes: list[Outcome]
    warnings: list[str]
    kept_archive: Path | None
    _execution: Execution

    @property
    def checks(self) -> list[CheckResult]:
        """List the rows of checks.csv: those of the calibration, then those of each DUT."""
        return self._execution.checks

    def result(self, name: str) -> DutResult:
        """Return the corrected result of one DUT, with its uncertainty.

        A run keeps no result in memory, so each call reads the DUT's files and corrects them again.

        Parameters
        ----------
        name : str
            The DUT's name in the job. In a batch, it is the file's name without the extension.

        Returns
        -------
        SParameters or AbsoluteWaves
            The S-parameters, or the waves if the job gives this DUT by the key `waves`.
        """
        return cast(DutResult, self._execution.result(name))

    def __repr__(self) -> str:
        path, failed = self._execution.job.path, sum(bool(o.error) for o in self.outcomes)
        return f"Run of {path}: {len(self.outcomes) - failed} DUT(s) done, {failed} failed"


def execution_of(done: Run) -> Execution:
    """Return the internal state behind a finished run."""
    return done._execution  # noqa: SLF001


def run(
    job: str | PathLike[str],
    out: str | PathLike[str],
    *,
    formats: str | Iterable[str] | None = None,
    monte_carlo: int | Literal["auto"] | None = None,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    resume: bool = False,
    progress: bool | Progress = False,
) -> Run:
    """Run a job file: calibrate, correct each DUT, and write the results into a folder.

    This does what the command `rigorvna run` does. `rigorvna init` proposes a job file for a folder
    of recordings, and `rigorvna demo` writes a complete one to learn from.

    Parameters
    ----------
    job : str or path
        The job file (TOML). It names the method, the kit, and the raw files of the standards and
        the DUTs. Its paths are relative to the file itself.
    out : str or path
        The folder for the results. It is made if need be, and locked during the run. Files of an
        earlier run are replaced, but an issued certificate is kept under `issued`, and an archive
        with other results as `results.1.h5` and so on.
    formats : str or iterable of str, optional
        What to write, as a list or as one text with commas. The default is the first five below,
        and for a job with a `[certificate]` also "table" and "pdf". NAME stands for a DUT's name.

        - "sdatcv": `NAME.sdatcv`, the values with their covariance at each frequency.
        - "touchstone": `NAME.s2p` and the like, the values alone.
        - "budget": `NAME.budget.csv`, the standard uncertainty from each group of inputs.
        - "archive": `results.h5`, the calibration and all results, with every correlation.
        - "report": `report.html`.
        - "table", "pdf", "xlsx", "dcc": the certificate, as `NAME.table.csv`, `NAME.pdf`,
          `NAME.xlsx` and `NAME.dcc.xml`.
        - "sdatb": `NAME.sdatb`, the binary format of METAS VNA Tools.

        `checks.csv` is always written, and `summary.csv` for a batch or a job with a certificate
        or a specification.
    monte_carlo : "auto" or int, optional
        Checks the linear uncertainty by Monte Carlo, and adds `NAME.mc.csv` and `NAME.mc.sdatcv`.
        "auto" tests the certificate's frequencies and the points nearest to failing, with as many
        trials as they need, and the certificate states the trials' interval in place of a refuted
        one. A number, at least 100, runs so many trials at every point. By default there are none.
    seed : int, default 0
        The seed of those trials, 0 or more.
    jobs : int, default 1
        The number of processes on this machine. With more than one, a script needs the guard
        `if __name__ == "__main__":`.
    scheduler : str, optional
        The address of a Dask scheduler, such as `"tcp://host:8786"`, whose workers are used
        instead of `jobs`. They need this version of RigorVNA, and must see the job's folder and
        `out` at the same paths. By default, all work is done on this machine.
    resume : bool, default False
        Whether to skip the DUTs whose files in `out` are intact and up to date.
    progress : bool or callable, default False
        True shows a progress bar. A function is called as `progress(task, done, total)`, where
        `task` is "DUTs" or "Trials".

    Returns
    -------
    Run
        It has the `calibration`, the `checks`, and in `outcomes` the files, headline figures and
        doubts of each DUT. `result(name)` gives a DUT's S-parameters. A DUT that cannot be
        processed does not stop the others, so look at the `error` of each outcome.

    Raises
    ------
    RigorError
        If the job is not valid, the calibration cannot be made, the folder cannot be written, or
        no DUT can be processed. A check that fails is not raised: see `checks`.

    Examples
    --------
    A one-port job, on recordings that are simulated here. It warns that neither the ideal kit nor
    an instrument file states any uncertainty, as those of a real job do.

    >>> import pathlib, tempfile
    >>> import rigorvna as rv
    >>> temporary = tempfile.TemporaryDirectory()
    >>> folder = pathlib.Path(temporary.name)
    >>> vna = rv.SimulatedVNA([1e9, 2e9], ports=1)
    >>> for name, reflection in {"open": 1, "short": -1, "load": 0, "antenna": 0.2}.items():
    ...     vna.measure(reflection).write(folder / f"{name}.s1p")
    >>> job = '''
    ... calibration = { method = "osm", kit = "ideal" }
    ... standard = [
    ...     { name = "open", raw = "open.s1p" },
    ...     { name = "short", raw = "short.s1p" },
    ...     { name = "load", raw = "load.s1p" },
    ... ]
    ... dut = [{ name = "antenna", raw = "antenna.s1p" }]
    ... '''
    >>> _ = (folder / "job.toml").write_text(job)
    >>> run = rv.run(
    ...     folder / "job.toml", folder / "results", formats="sdatcv,budget"
    ... )  # warns: assumed_kit  # warns: exact_standard  # warns: effect_left_out
    >>> run.outcomes[0].error is None, sorted(run.outcomes[0].outputs)
    (True, ['antenna.budget.csv', 'antenna.sdatcv'])
    >>> abs(run.result("antenna")["S11"].value).round(6)
    array([0.2, 0.2])
    >>> temporary.cleanup()
    """
    if scheduler:  # its workers have working folders of their own
        job, out = Path(job).absolute(), Path(out).absolute()
    chosen = outputs.parse_formats(formats)
    options = Options(Path(out), chosen, monte_carlo, seed, jobs, scheduler, resume)
    with lock.lock_folder(options.out), ExitStack() as stack:
        show = (
            stack.enter_context(progress_bars())
            if progress is True
            else progress or (lambda *_: None)
        )
        earlier = journal.read(options.out)
        register = Register(options.out, {name: x.issue for name, x in earlier.items()})
        execution = prepare_run(job, options, register.issues)
        publisher = Publisher(register, earlier)
        stack.callback(publisher.say_what_was_kept)
        stack.enter_context(_tidy_afterwards(execution, earlier))
        mapper = stack.enter_context(_open_workers(options))
        staged = process_all(execution, mapper, earlier if resume else {}, publisher, show)
        kept = earlier_archives.publish_archive(staged) if staged else None
        if not kept:
            warn_of_replaced_results(execution, earlier)
        write_summaries(execution)
        note_what_is_there(execution, earlier)
    outcomes = [outcome.for_users() for outcome in execution.outcomes]
    return Run(execution.calibration, outcomes, execution.warnings, kept, execution)


def _open_workers(options: Options) -> AbstractContextManager[Mapper | None]:
    """Return a context that gives the map over a cluster or processes, or None for neither."""
    if options.scheduler:
        return cluster.connect_cluster(options.scheduler)
    return nullcontext(workers.in_processes(options.jobs) if options.jobs > 1 else None)


@contextmanager
def _tidy_afterwards(execution: Execution, earlier: dict[str, WorkingOutcome]) -> Iterator[None]:
    """Remove temporary files after the block, and tell if an error left files of two runs."""
    out = execution.settings.out
    try:
        yield
    except Exception as error:
        if earlier and any(o.outputs and not o.skipped for o in execution.outcomes):
            error.add_note(f"so {out} may hold files of two runs: run the job again")
        raise
    finally:
        outputs.remove_leftovers(out)
