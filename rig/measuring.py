"""The main job: check the plan, measure, and hand the run folder on to the analysis."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import rig
from instruments.bench import GuardedBench
from models.errors import InputError
from procedures.catalogue import select
from procedures.context import UnfitPart
from results.datasets import Finding
from results.run_folder import RunFolder, now
from results.run_record import RunRecord
from rig import simulation
from rig.bench_file import load_bench
from rig.connecting import Access, connected, wait_for_enter
from rig.options import kelvin, vacant_folder
from rig.part_file import load_part
from rig.planning import Plan, checked_plan
from rig.reporting import (
    NoModel,
    Progress,
    Result,
    conclude,
    quietly,
    recovery_hint,
    summarise_unfinished,
)


@dataclass(frozen=True)
class Job:
    """A checked plan, and all that is needed to carry it out."""

    plan: Plan
    access: Access
    out: Path
    temperature_assumed: bool


def characterize(
    part: str | Path,
    *,
    bench: str | Path = "simulated",
    dut: str | Path | None = None,
    only: Iterable[str] | None = None,
    seed: int = 0,
    temperature: float | None = None,
    out: str | Path | None = None,
    ask: Callable[[str], object] | None = None,
    beyond_ratings: bool = False,
    record: str | Path | None = None,
) -> Result:
    """Measures a part, fits its model and writes the run folder, as `bjtrig characterize` does.

    `temperature` is in °C. On a real bench `ask` is called with each move that a person has to
    make, and returns when it is made; the default waits for Enter. `beyond_ratings` adds the
    measurement of BVCEO, which passes the part's voltage ratings. `record` names a new file for
    the bus traffic.
    """
    job = prepare(part, bench, dut, only, seed, temperature, out, beyond_ratings, record)
    return carry_out(job, ask or wait_for_enter)


def prepare(
    part: str | Path,
    bench: str | Path,
    dut: str | Path | None,
    only: Iterable[str] | None,
    seed: int,
    temperature: float | None,
    out: str | Path | None,
    beyond_ratings: bool = False,
    record: str | Path | None = None,
) -> Job:
    """Refuses whatever can be refused with nothing connected."""
    wanted, ambient = load_part(part), kelvin(temperature)
    procedures = select(only.split(",") if isinstance(only, str) else only, beyond_ratings)
    if seed < 0:
        raise InputError("The seed must be zero or more.")
    if str(bench) == "simulated":
        socket, described = simulation.occupant(wanted, dut, ambient), simulation.bench_file()
    elif dut is None:
        socket, described = None, load_bench(Path(bench))
    else:
        raise InputError(
            "--dut fills the socket of the built-in simulated bench, so it cannot go with a bench "
            "file.\nFor a served bench, give it to `bjtrig simulate`."
        )
    plan = checked_plan(wanted, described.abilities, ambient, procedures)
    access = Access(described, socket, seed, None if record is None else Path(record))
    return Job(plan, access, vacant_folder(out, wanted.name), temperature is None)


def carry_out(job: Job, ask: Callable[[str], object], progress: Progress = quietly) -> Result:
    folder = None
    try:
        with connected(job.access, job.plan.guard(), ask, _for_replay(job)) as bench:
            folder = RunFolder.create(job.out, _record(job, bench))
            seconds = _measure(job, bench, folder, progress)
    except UnfitPart as error:
        assert folder
        folder.add(error.finding)
        folder.finish("failed")
        with suppress(NoModel):
            conclude(folder)
        error.add_note(f"The readings are in {folder.path}.")
        raise
    except BaseException as error:
        if folder:
            summarise_unfinished(folder, error)
        raise
    folder.finish("complete", seconds)
    try:
        return conclude(folder, progress)
    except BaseException as error:
        if not isinstance(error, NoModel):
            error.add_note(recovery_hint(folder))
        raise


def _for_replay(job: Job) -> dict[str, Any]:
    plan = job.plan
    return {
        "command": "characterize",
        "part": plan.part.model_dump(exclude_none=True),
        "procedures": plan.asked,
        "beyond_ratings": plan.beyond_ratings,
        "ambient": None if job.temperature_assumed else plan.ambient,
    }


def _measure(job: Job, bench: GuardedBench, folder: RunFolder, progress: Progress) -> float:
    context, began, done = job.plan.context(), bench.clock(), 0.0
    for step in job.plan.steps:
        procedure = step.procedure
        progress(f"Measuring: {procedure.name}", done / job.plan.seconds)
        for item in procedure.measure(context, procedure.settings, bench):
            folder.add(item)
        done += step.seconds
    if job.access.socket and job.access.socket.damage:
        passed = ", ".join(job.access.socket.damage)
        message = f"The simulated part was damaged: it is not rated as --part says ({passed})."
        folder.add(Finding("damaged", message))
    return bench.clock() - began


def _record(job: Job, bench: GuardedBench) -> RunRecord:
    plan = job.plan
    settings: dict[str, Any] = {s.procedure.name: asdict(s.procedure.settings) for s in plan.steps}
    described = job.access.described.model_dump(exclude_none=True)
    if job.access.replay:
        settings["replayed"] = "from a recording, with no instrument connected"
    if job.access.socket:
        settings["seed"] = job.access.seed
        # The addresses of the built-in bench mean nothing once it has stopped.
        del described["roles"]["handler"]
        for instrument in described["instruments"].values():
            instrument["resource"] = "simulated"
    return RunRecord(
        bjtrig=rig.__version__,
        simulated=bench.simulated,
        polarity=plan.part.polarity,
        temperature=plan.ambient,
        temperature_assumed=job.temperature_assumed,
        part=plan.part.subject,
        bench=described,
        instruments=bench.identities,
        settings=settings,
        started=now(),
        findings=list(plan.skipped),
    )
