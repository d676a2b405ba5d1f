"""A run's folder. Data go to disk as they arrive, and no file is ever left half written."""

import itertools
import json
import os
import re
import shutil
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Self

import numpy as np

from models.errors import InputError
from results import run_record
from results.columns import columns_of, csv_text, stacked
from results.datasets import Dataset, DcSweep, Finding, TwoPort
from results.faults import screened
from results.networks import touchstone_text
from results.run_record import Entry, RunRecord, State, TwoPortEntry
from results.schema import validated
from results.tables import tabulated, untabulated

SIMULATED_NOTICE = "SIMULATED: made by bjtrig's simulated bench, not measured on a real part."


def now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


def safe_name(text: str) -> str:
    """The text as a file name that every system takes."""
    return re.sub(r"[^A-Za-z0-9_.-]+", "_", text)[-80:].strip("_.-") or "unnamed"


def unique_names(texts: Iterable[str]) -> list[str]:
    """File names that differ even where letter case does not count."""
    taken: dict[str, str] = {}
    for stem in map(safe_name, texts):
        names = itertools.chain([stem], (f"{stem}_{k}" for k in itertools.count(2)))
        name = next(each for each in names if each.lower() not in taken)
        taken[name.lower()] = name
    return list(taken.values())


def check_vacant(path: Path) -> None:
    try:
        taken = path.exists() and (not path.is_dir() or any(path.iterdir()))
    except OSError as error:
        raise InputError(f"Cannot use {path}: {error.strerror}.") from None
    if taken:
        raise InputError(
            f"{path} already exists, and a run is never overwritten. Give another --out."
        )


def write_whole(file: Path, text: str) -> None:
    """A reader sees the old file or the new one, and never a part of either."""
    unfinished = file.with_name(f"{file.name}.part")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        unfinished.write_text(text.replace("\r\n", "\n"), "utf-8", "replace", newline="\n")
        unfinished.replace(file)
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror}.") from None


class RunFolder:
    def __init__(self, path: Path, record: RunRecord) -> None:
        self.path, self.record = path, record
        self._growing: dict[str, DcSweep] = {}

    @classmethod
    def create(
        cls, path: Path, record: RunRecord, furnish: Callable[[Path], None] | None = None
    ) -> Self:
        """A new folder appears with its record in it, and with whatever `furnish` puts there."""
        check_vacant(path)
        site = path if path.exists() else path.with_name(f".{path.name}.{os.getpid()}.part")
        try:
            (site / "data").mkdir(parents=True)
            if furnish:
                furnish(site)
            cls(site, record)._save_record()
            if site != path:
                site.rename(path)  # fails for the second of two runs that race
        except (OSError, InputError) as error:
            if site != path:
                shutil.rmtree(site, ignore_errors=True)
            cause = error.strerror if isinstance(error, OSError) else error
            raise InputError(f"Cannot make the run folder {path}: {cause}.") from None
        return cls(path, record)

    @classmethod
    def open(cls, path: Path) -> Self:
        file = path / "run.json"
        try:
            content = json.loads(file.read_bytes())
        except OSError:
            raise InputError(f"{path} is not a run folder: it has no readable run.json.") from None
        except ValueError as error:
            raise InputError(f"{file} is damaged: {error}.") from None
        if not isinstance(content, dict):
            raise InputError(f"{file} is not the record of a run.")
        return cls(path, validated(RunRecord, content, file, run_record.FORMAT))

    def add(self, *items: Dataset | Finding) -> None:
        """A DC sweep whose name is taken continues the one before."""
        for item in items:
            if isinstance(item, Finding):
                self.record.findings.append(item)
            else:
                self._store(item)
        self._save_record()

    def restore(self, items: Iterable[Dataset | Finding]) -> None:
        """Stores a run's own items again. No file gets shorter on the way."""
        whole: dict[Path, Dataset] = {}
        self.record.findings, self.record.state, self._growing = [], "running", {}
        for item in items:
            if isinstance(item, Finding):
                self.record.findings.append(item)
                continue
            earlier = whole.get(file := self._file(tabulated(item)[0]))
            if isinstance(item, DcSweep) and isinstance(earlier, DcSweep):
                item = replace(item, table=stacked([earlier.table, item.table]))
            whole[file] = item
        self.add(*whole.values())

    def finish(self, state: State, bench_time: float | None = None) -> None:
        self.record.state, self.record.finished, self.record.bench_time = state, now(), bench_time
        self._save_record()

    def datasets(self) -> list[Dataset]:
        found = []
        for entry in self.record.datasets:
            file = self.path / self._file(entry)
            try:
                found.append(untabulated(entry, file.read_text("utf-8-sig")))
            except OSError as error:
                raise InputError(f"Cannot read {file}: {error.strerror}.") from None
            except (ValueError, LookupError) as error:
                raise InputError(f"{file} is damaged: {error}") from None
        return found

    def write(self, name: Path | str, text: str) -> None:
        write_whole(self.path / name, text)

    def _store(self, item: Dataset) -> None:
        entry, table = tabulated(self._screened(item) if isinstance(item, DcSweep) else item)
        file = self._file(entry)
        self.write(file, csv_text(columns_of({**table, "simulated": self.record.simulated})))
        if isinstance(item, TwoPort):
            comments = [SIMULATED_NOTICE] * self.record.simulated
            comments += [
                f"{name} = {value:.6g}" for name, value in item.bias.items() if np.isfinite(value)
            ]
            self.write(file.with_suffix(".s2p"), touchstone_text(item, comments))
        if entry not in self.record.datasets:
            self.record.datasets.append(entry)

    def _save_record(self) -> None:
        content = self.record.model_dump(mode="json")
        content["findings"] = [finding._asdict() for finding in self.record.findings]
        self.write("run.json", json.dumps(content, indent=1) + "\n")

    @staticmethod
    def _file(entry: Entry) -> Path:
        raw = isinstance(entry, TwoPortEntry) and entry.purpose == "raw"
        return Path("data", "raw" if raw else "", f"{entry.name}.csv")

    def _screened(self, sweep: DcSweep) -> DcSweep:
        if earlier := self._growing.get(sweep.name):
            sweep = replace(sweep, table=stacked([earlier.table, sweep.table]))
        self._growing[sweep.name] = sweep
        return screened(sweep, self.record.polarity)
