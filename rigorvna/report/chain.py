"""The part of the report that lists the tiers behind its results."""

from collections.abc import Iterator

from rigorvna.calibration.result import solution_of
from rigorvna.jobs.execution import Execution
from rigorvna.network.tiers import tiers_of
from rigorvna.report.blocks import Block, Heading, Table
from rigorvna.uncertain.tiers import Tier, chain_of

HEADER = ["Tier", "Kit", "Serial", "Kit's certificate", "Method", "Date", "Verdict", "Doubts"]
NOTE = (
    "The standards of a tier are results of the tiers before it. A doubt is listed where it arose, "
    "and passes on to the later tiers. A dash stands for what was not recorded."
)


def chain_blocks(run: Execution) -> Iterator[Block]:
    """Yield the table of this calibration, and of those behind its kit and its fixtures."""
    own = solution_of(run.calibration).tier()
    chain = chain_of([own])
    rows = [_row(tier, " (this calibration)" if id == own.id else "") for id, tier in chain.items()]
    of_fixtures = chain_of(tiers_of(run.setup.fixtures))
    rows += [_row(x, " (for a fixture)") for id, x in of_fixtures.items() if id not in chain]
    yield Heading("Chain of traceability", 3)
    yield Table(HEADER, rows, note=NOTE, align="l" * len(HEADER))


def _row(tier: Tier, role: str) -> list[str]:
    facts = [tier.kit, tier.serial, tier.certificate, tier.method, tier.date, tier.verdict]
    return [
        f"{tier.number}{role}",
        *(str(x or "-") for x in facts),
        ", ".join(tier.doubts) or "none",
    ]
