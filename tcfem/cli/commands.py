"""Arguments, commands and exit statuses."""

import argparse
import contextlib
import io
import sys
import traceback
from importlib.metadata import version
from pathlib import Path
from typing import NoReturn

from mpi4py import MPI

from tcfem._errors import InputError, SolverError
from tcfem.case import Case, load_case
from tcfem.cli.progress import display
from tcfem.inputs.files import shipped
from tcfem.inputs.hints import quoted
from tcfem.mesh.collective import together

DONE, SYSTEM_ERROR, BAD_INPUT, GAVE_UP, INTERRUPTED = 0, 1, 2, 3, 130


def main() -> NoReturn:
    comm = MPI.COMM_WORLD
    status, message = DONE, ""
    try:
        options = _parse(comm)
        with together(comm):
            case = load_case(options.case, **_overrides(options.set))
        options.command(case, options, comm)
    except InputError as error:
        status, message = BAD_INPUT, f"error: {error}"
    except SolverError as error:
        status, message = GAVE_UP, f"error: {error}"
    except OSError as error:
        status, message = SYSTEM_ERROR, f"error: {error}. Check the disk and its permissions."
    except KeyboardInterrupt as stop:
        if not stop.args and comm.size > 1:
            comm.Abort(INTERRUPTED)
        status, message = INTERRUPTED, str(stop) or "Stopped."
    except Exception:
        # A fault of ours may have struck one rank only, and the others would wait for ever.
        traceback.print_exc()
        if comm.size > 1:
            comm.Abort(SYSTEM_ERROR)
        status = SYSTEM_ERROR
    if message and comm.rank == 0:
        print(message, file=sys.stderr, flush=True)
    sys.exit(status)


def _check(case: Case, _: argparse.Namespace, comm: MPI.Comm) -> None:
    if comm.rank == 0:
        print(f"{case.path} is valid.")
        width = max(map(len, case.parameters), default=0)
        for name, value in case._described.items():
            print(f"  {name:<{width}}  {value}")


def _run(case: Case, options: argparse.Namespace, comm: MPI.Comm) -> None:
    from tcfem.results.report import headline
    from tcfem.simulation import run

    with display(silent=options.quiet or comm.rank > 0) as progress:
        how = {key: getattr(options, key) for key in ("overwrite", "resume", "petsc")}
        result = run(case, options.out, comm=comm, progress=progress, **how)
    if comm.rank > 0:
        return
    summary = result.summary
    for warning in summary["warnings"]:
        print(f"warning: {warning}", file=sys.stderr)
    if not options.quiet:
        print(f"Completed {summary['steps']} steps on {summary['cells']:,} cells", end=" ")
        print(f"in {summary['wall_time']:.0f} s.")
        for label, value in headline(summary):
            print(f"  {label:<24} {value}")
        print(
            f"Open {result.folder / 'report.html'}, or {result.folder / 'fields.pvd'} in ParaView."
        )


def _overrides(assignments: list[str]) -> dict[str, str]:
    overrides = {}
    for assignment in assignments:
        name, equals, value = assignment.partition("=")
        if not (equals and name.strip()):
            raise InputError(
                f'--set {quoted(assignment)}: write it as NAME=VALUE, as in mass_flow="0.03 kg/s".'
            )
        overrides[name.strip()] = value.strip().strip("\"'")
    return overrides


def _parse(comm: MPI.Comm) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="tcfem",
        description="Simulate a thermochemical heat storage reactor.",
        epilog="Exit status: 0 done, 2 bad input, 3 the solver gave up.",
    )
    parser.add_argument("--version", action="version", version=f"tcfem {version('tcfem')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    run = commands.add_parser("run", help="simulate a case, alone or under mpirun")
    check = commands.add_parser("check", help="validate a case without solving it")
    names = ", ".join(sorted(path.stem for path in shipped("cases").glob("*.toml")))
    for command, function in ((run, _run), (check, _check)):
        command.set_defaults(command=function)
        command.add_argument("case", metavar="CASE", help=f"a case file, or one of: {names}")
        command.add_argument(
            "--set",
            action="append",
            default=[],
            metavar="NAME=VALUE",
            help='replace a parameter, as in --set mass_flow="0.03 kg/s"',
        )
    run.add_argument("--out", type=Path, metavar="DIR", help="default: a new folder in results/")
    run.add_argument("--overwrite", action="store_true", help="replace the results in DIR")
    run.add_argument("--resume", action="store_true", help="continue from the checkpoint in DIR")
    run.add_argument("--petsc", default="", metavar="OPTIONS", help='as in --petsc="-snes_monitor"')
    run.add_argument("--quiet", action="store_true", help="print only warnings and errors")
    with contextlib.ExitStack() as muted:
        if comm.rank > 0:
            muted.enter_context(contextlib.redirect_stdout(io.StringIO()))
            muted.enter_context(contextlib.redirect_stderr(io.StringIO()))
        return parser.parse_args()
