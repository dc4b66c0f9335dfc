"""Parses the command line, and turns faults into messages and exit statuses."""

import argparse
import atexit
import contextlib
import gc
import io
import os
import sys
from collections.abc import Sequence
from typing import Any, NoReturn
from warnings import catch_warnings

from basel_dsl.cli import analysing, authoring, checking, demo, editing, evaluating, forms, stressing
from basel_dsl.cli.delivery import print_json
from basel_dsl.reports.terminal import print_diagnostics, progress_bar
from basel_dsl.support.errors import BaselError, BaselWarning, nearest, refusal
from basel_dsl.support.machines import running_on
from basel_dsl.support.messages import Message
from basel_dsl.support.progress import showing_progress
from basel_dsl.support.version import __version__

BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 2, 130, 141
OBJECTS_BETWEEN_COLLECTIONS = 50_000  # at Python's 700, scanning the rules takes a fifth of a small run


class _Parser(argparse.ArgumentParser):
    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Refuses unknown arguments within each command, so that the error points to its own help."""
        options, unknown = super().parse_known_args(args, namespace)
        if unknown:
            flags = [flag for action in self._actions for flag in action.option_strings]
            close = nearest(unknown[0].partition("=")[0], flags) if unknown[0].startswith("-") else None
            self.error(
                f"{self.prog} does not take {' '.join(unknown)}"
                + (f"; did you mean {close}?" if close else "")
            )
        return options, unknown

    def error(self, message: str) -> NoReturn:
        raise refusal(message, Message("`{} --help` shows how to call it", self.prog))


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    if arguments is None:  # the process is ours
        gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)  # or the collector would go through everything once more
    wants_json = "--format=json" in words or any(
        words[at : at + 2] == ["--format", "json"] for at in range(len(words))
    )
    if sys.stdout is None:  # closed by the caller, as `>&-` does
        return PIPE_CLOSED
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # citations hold ¶, which not every locale has
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    try:
        status = _run(words, wants_json)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return INTERRUPTED
    except OSError as cause:
        return _output_failed(cause)


def _run(words: list[str], wants_json: bool) -> int:
    try:
        options = _parser().parse_args(words or ["--help"])
        machines = running_on(**{name: getattr(options, name, None) for name in ("device", "scheduler")})
        # Each command prints its result's warnings itself.
        with machines, showing_progress(progress_bar), catch_warnings(action="ignore", category=BaselWarning):
            return int(options.run(options))
    except BaselError as error:
        print_diagnostics(error.diagnostics)
        if wants_json:
            print_json(diagnostics=[d.to_dict() for d in error.diagnostics])
        return BAD_INPUT


def _output_failed(cause: OSError) -> int:
    """A closed pipe, a full disk, or whatever else the system refuses."""
    with contextlib.suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains again at exit
    if isinstance(cause, BrokenPipeError):
        return PIPE_CLOSED
    with contextlib.suppress(OSError):
        print(f"error: {cause.filename or 'output'}: {cause.strerror or cause}", file=sys.stderr)
    return BAD_INPUT


def _parser() -> argparse.ArgumentParser:
    # Abbreviated flags are off: a later flag would change what an abbreviation means.
    parser = _Parser(prog="basel", description="The Basel III rules as text, compiled.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"basel-dsl {__version__}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")

    for module in (evaluating, stressing, checking, editing, authoring, analysing, forms, demo):
        module.register(commands)
    return parser
