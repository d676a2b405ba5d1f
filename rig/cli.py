"""The command line. Each command imports what it needs, so that none waits for the others'."""

import gc
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from types import FrameType
from typing import Annotated, NoReturn

import typer

import rig
from instruments.signals import EXIT_SIGNALS
from models.errors import BjtrigError, InputError

app = typer.Typer(
    help="Measures a bipolar transistor, fits a SPICE model and reports how well they agree.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _option(metavar: str, text: str, *names: str) -> typer.models.OptionInfo:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)  # type: ignore[no-any-return]


Out = Annotated[Path | None, _option("DIR", "A new run folder. Default: runs/PART-TIME.")]
Temperature = Annotated[str | None, _option("C", "The ambient in °C. Unknown means 27.")]
Dut = Annotated[
    str | None,
    _option(
        "NAME|CARD",
        "What the simulated socket holds: a part, a file with one SPICE card, or empty, short or "
        "reversed. Default: the part's reference card.",
    ),
]
Seed = Annotated[int, typer.Option(metavar="N", min=0, help="Fixes the simulated noise.")]
Polarity = Annotated[str | None, _option("npn|pnp", "Default: from the data.")]
Open = Annotated[Path | None, _option("FILE", "The empty socket, for de-embedding.", "--open")]
Short = Annotated[Path | None, _option("FILE", "The shorted socket.", "--short")]
Columns = Annotated[str | None, _option("A,B", "A table's columns, such as vce,-,ic:mA.")]
Bias = Annotated[list[str] | None, _option("NAME=VALUE", "What a file lacks, such as vce=5,ic=2m.")]
Decimal = Annotated[str | None, _option("comma|point", "Where 1,234 could be either.")]
Sheet = Annotated[str | None, _option("NAME", "Of a workbook.")]
Fix = Annotated[list[str] | None, _option("NAME=VALUE", "Holds a parameter, such as NF=1.")]
Bound = Annotated[list[str] | None, _option("NAME=LOW:HIGH", "Bounds one, such as RB=5:50.")]
Range = Annotated[
    list[str] | None, _option("NAME=LOW:HIGH", "Fits only these, such as ic=1u:10m.", "--range")
]


class Interrupted(BaseException):
    """A signal, as an exception, so that every `with` block turns its outputs off."""

    def __init__(self, number: int) -> None:
        super().__init__(f"Stopped by {signal.Signals(number).name}.")
        self.exit_status = 128 + number


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"bjtrig {rig.__version__}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Holds the options that come before a command."""


@app.command()
def characterize(
    part: Annotated[str, _option("NAME|FILE", "What the device should be, such as 2N3904.")],
    bench: Annotated[str, typer.Option(metavar="FILE", help="A bench file.")] = "simulated",
    dut: Dut = None,
    only: Annotated[
        str | None,
        _option(
            "A,B",
            "Of gummel, output, saturation, spot, offset, multiplication, leakage, admittance and "
            "switching.",
        ),
    ] = None,
    beyond_ratings: Annotated[
        bool,
        typer.Option("--beyond-ratings", help="Also measure BVCEO: past VCEO, at 2 mA at most."),
    ] = False,
    seed: Seed = 0,
    temperature: Temperature = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check and print the plan. Connect nothing.")
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Start without asking.")] = False,
    out: Out = None,
) -> None:
    """Measure a part, fit its model and write the report."""
    from rig import measuring, terminal

    celsius = _celsius(temperature)
    job = measuring.prepare(part, bench, dut, only, seed, celsius, out, beyond_ratings)
    if dry_run or job.attended:
        terminal.show_plan(job.plan, simulated=not job.attended)
    if dry_run:
        return
    if job.attended and not yes:
        terminal.confirm("Run this plan on the instruments?")
    if not job.attended:
        terminal.say_simulated()
    with terminal.ProgressLine() as line:
        result = measuring.carry_out(job, line.pausing(measuring.wait_for_enter), line.update)
    terminal.show_result(result)


@app.command()
def fit(
    files: Annotated[list[Path], typer.Argument(metavar="FILE|DIR...", help="Of one device.")],
    part: Annotated[str | None, _option("NAME|FILE", "Gives the name and the limits.")] = None,
    polarity: Polarity = None,
    temperature: Annotated[str | None, _option("C", "In °C. Default: from the files.")] = None,
    open_file: Open = None,
    short_file: Short = None,
    columns: Columns = None,
    bias: Bias = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    fix: Fix = None,
    bound: Bound = None,
    ranges: Range = None,
    each: Annotated[
        bool, typer.Option("--each", help="Each file or sub-folder is a device. Writes one table.")
    ] = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Leave out the page.")] = False,
    out: Out = None,
) -> None:
    """Fit a model to files that were measured elsewhere."""
    with _loading():
        from rig import fit_options, importing, terminal
        from rig.sources import Reader

    subject, stated = importing.subject_and_polarity(part, polarity)
    hints = fit_options.hints_of(columns, bias, stated, decimal, sheet)
    options = fit_options.fit_options(fix, bound, ranges)
    reader = Reader.of(hints, open_file, short_file)
    job = importing.Import(reader, subject, _celsius(temperature), options, not no_report)
    if each:
        from rig.batch import fit_each

        terminal.show_table(*fit_each(job, files, out, terminal.say))
    else:
        terminal.show_result(importing.carry_out(job, files, out))


@app.command()
def convert(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    polarity: Polarity = None,
    open_file: Open = None,
    short_file: Short = None,
    columns: Columns = None,
    bias: Bias = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
) -> None:
    """Print what is read from a file, as CSV."""
    from results.columns import csv_text
    from rig import fit_options
    from rig.converting import as_table
    from rig.sources import Reader

    stated = fit_options.polarity_of(polarity, None)
    hints = fit_options.hints_of(columns, bias, stated, decimal, sheet)
    table = as_table(file, Reader.of(hints, open_file, short_file), partial(print, file=sys.stderr))
    sys.stdout.write(csv_text(table))


@app.command()
def report(run: Annotated[Path, typer.Argument(metavar="RUN")]) -> None:
    """Redo the fit and the report of a run folder, finished or not."""
    from rig import reporting, terminal

    terminal.show_result(reporting.report(run))


@app.command()
def simulate(
    bench_out: Annotated[Path, _option("FILE", "Where to write their bench file.")],
    instruments: Annotated[
        str | None, _option("A,B", "Of 2602b, e5061b, 33500b and ds1054z. Default: all.")
    ] = None,
    part: Annotated[str, typer.Option(metavar="NAME|FILE", help="Gives the ratings.")] = "2N3904",
    dut: Dut = None,
    seed: Seed = 0,
    temperature: Temperature = None,
    real_time: Annotated[
        bool, typer.Option("--real-time", help="Take as long as real instruments would.")
    ] = False,
) -> None:
    """Serve the simulated instruments on loopback until stopped."""
    from rig.serving import serve

    def announce(resources: dict[str, str]) -> None:
        lines = [f"  {model:8} {address}" for model, address in resources.items()]
        print("SIMULATED instruments, until Ctrl-C:", *lines, sep="\n")
        print(f"Use them with: bjtrig characterize --part NAME --bench {bench_out}", flush=True)

    models = None if instruments is None else instruments.split(",")
    serve(bench_out, models, part, dut, _celsius(temperature), seed, real_time, announce)


@app.command(add_help_option=False, context_settings={"ignore_unknown_options": True})
def calc(words: Annotated[list[str] | None, typer.Argument()] = None) -> None:
    """Work out switching, saturation, bias, admittances or device physics."""
    from rig.calc import topics

    topics(words or ["--help"], prog_name="bjtrig calc")


def main() -> None:
    # The matrices are small, and threads that wait for them only slow the job down.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a Windows pipe has no β
    for number in EXIT_SIGNALS:
        if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, _interrupt)
    try:
        app(prog_name="bjtrig")
    except (BjtrigError, Interrupted) as error:
        print(f"bjtrig: {error}", *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
        sys.exit(error.exit_status)


@contextmanager
def _loading() -> Iterator[None]:
    """Modules stay to the end. Searching them for garbage would take a fifth of a short job."""
    gc.disable()
    yield
    gc.freeze()
    gc.enable()


def _interrupt(number: int, frame: FrameType | None) -> NoReturn:
    for each in EXIT_SIGNALS:  # a second Ctrl-C must not cut the switching off short
        signal.signal(each, signal.SIG_IGN)
    raise Interrupted(number)


def _celsius(text: str | None) -> float | None:
    from models.units import parse_number

    try:
        return None if text is None else parse_number(text, "°C")
    except InputError as error:
        raise InputError(f"--temperature: {error}.") from None
