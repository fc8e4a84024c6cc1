"""Parsing the command line, and turning errors into messages and exit codes."""

import argparse
import contextlib
import json
import signal
import sys
import threading
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from surrel._cli import commands, tail
from surrel._cli.commands import Exit, Reply
from surrel._common import JournalError, ModelError, SurrelError

_EPILOG = """\
exit codes: 0 done; 2 bad arguments or files; 3 `run` or `tail` has no sure answer;
4 the model failed; 5 the journal cannot be used; 130 interrupted"""


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # a scheduler's Ctrl-C
    try:
        with contextlib.redirect_stdout(sys.stderr):  # a model's prints must not spoil the reply
            reply: Reply = options.command(options)
    except KeyboardInterrupt:
        message = "Interrupted. Every finished run is saved; the same command carries on."
        return _fail(Exit.INTERRUPTED, message, options.json)
    except (SurrelError, OSError) as error:
        codes: dict[type, Exit] = {ModelError: Exit.MODEL_ERROR, JournalError: Exit.JOURNAL_ERROR}
        return _fail(codes.get(type(error), Exit.BAD_INPUT), str(error), options.json)
    _print(json.dumps(reply.data) if options.json else reply.text)
    return reply.code


def _print(text: str) -> None:
    try:
        print(text)
    except UnicodeEncodeError:  # a name that the locale cannot spell
        sys.stdout.buffer.write(f"{text}\n".encode())


def _fail(code: Exit, message: str, as_json: bool) -> int:
    print(f"surrel: {message}", file=sys.stderr)
    if as_json:
        print(json.dumps({"error": message, "exit_code": code}))
    return code


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="surrel", description="Estimate how likely a design is to fail.", epilog=_EPILOG
    )
    parser.add_argument("--version", action="version", version=version("surrel"))
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    sub = {}
    for name in "init", "check", "run", "status", "ask", "tell", "report", "tail":
        command = getattr(tail if name == "tail" else commands, name)
        sub[name] = subparsers.add_parser(name, help=command.__doc__, description=command.__doc__)
        sub[name].set_defaults(command=command)
        sub[name].add_argument("--json", action="store_true", help="reply with one JSON object")
    tail.add_arguments(sub.pop("tail"))
    for on_a_study in sub.values():
        on_a_study.add_argument(
            "study", nargs="?", type=_study_path, default="study.toml", help="default: study.toml"
        )
    sub["run"].add_argument("--budget", type=_positive, help="in place of the study file's")
    sub["run"].add_argument("--workers", type=_positive, help="in place of the study file's")
    sub["ask"].add_argument("-n", "--count", type=_positive, default=1, help="default: 1")
    sub["ask"].add_argument("-o", "--output", type=Path, help="default: standard output")
    sub["tell"].add_argument("table", type=Path)
    sub["report"].add_argument("-o", "--output", type=Path, help="default: beside the study file")
    return parser


def _study_path(text: str) -> Path:
    """A folder stands for the study.toml in it."""
    path = Path(text)
    return path / "study.toml" if path.is_dir() or not path.suffix else path


def _positive(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"must be a whole number, at least 1, not {text!r}")
    return int(text)
