"""Parsing the command line, and turning errors into messages and exit codes.

Nothing heavy is imported until a command is known, so that help comes at once, and Ctrl-C finds
its handler in place.
"""

import argparse
import contextlib
import importlib
import json
import signal
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from surrel._cli.reply import Exit, Reply
from surrel._cli.streams import unbreakable_streams

# Each command is the function of its name, in the module named here.
_COMMANDS = {
    "init": ("commands", "Write a small study to start from."),
    "check": ("commands", "Check the study file, and make one trial run, which the study keeps."),
    "run": ("commands", "Run the study, or carry on with it, and write its report."),
    "status": ("commands", "Show what the runs so far say."),
    "ask": ("commands", "Write a table of the runs to make: those pending, then new ones."),
    "tell": ("commands", "Read finished runs from a CSV or xlsx table."),
    "runs": ("journal", "List the runs with their ids, and the model that made them."),
    "withdraw": ("journal", "Stop using some runs, or all. The journal keeps them."),
    "correct": ("journal", "Give a run its right output. The journal keeps the old one."),
    "keep": ("journal", "Use the earlier runs although the model has been edited."),
    "report": ("commands", "Write the HTML report of the runs so far."),
    "tail": ("tail", "Fit the tail of a fixed sample, and say how often a level is exceeded."),
}
_EPILOG = """\
exit codes: 0 done; 2 bad arguments or files; 3 `run` or `tail` has no sure answer;
4 the model failed; 5 the journal cannot be used; 130 interrupted"""


def main(arguments: Sequence[str] | None = None) -> int:
    options = argparse.Namespace(json=False)
    with unbreakable_streams():
        try:
            if threading.current_thread() is threading.main_thread():
                signal.signal(signal.SIGTERM, signal.default_int_handler)  # a scheduler's Ctrl-C
                hang_up = getattr(signal, "SIGHUP", None)  # the terminal has closed
                if hang_up and signal.getsignal(hang_up) != signal.SIG_IGN:  # as under nohup
                    signal.signal(hang_up, signal.default_int_handler)
            options = _parser().parse_args(arguments)
            return _carry_out(options)
        except KeyboardInterrupt:
            message = "Interrupted. Every finished run is saved; the same command carries on."
            return _fail(Exit.INTERRUPTED, message, options.json)


def _load(module: str) -> ModuleType:
    """Interrupts wait for the imports: libraries swallow one, or report it as a broken install."""
    is_main = threading.current_thread() is threading.main_thread()
    handlers = {number: signal.getsignal(number) for number in signal.valid_signals()}
    held = [
        n for n, handler in handlers.items() if is_main and handler is signal.default_int_handler
    ]
    caught: list[int] = []
    try:
        for number in held:
            signal.signal(number, lambda received, _: caught.append(received))
        loaded = importlib.import_module(f"surrel._cli.{module}")
    finally:
        for number in held:
            signal.signal(number, signal.default_int_handler)
    if caught:
        raise KeyboardInterrupt
    return loaded


def _carry_out(options: argparse.Namespace) -> int:
    paths = _load("paths")
    from surrel._common.errors import (
        JournalError,
        JournalInUse,
        ModelError,
        OtherInputs,
        SurrelError,
    )

    try:
        paths.check(options)
        command = getattr(_load(_COMMANDS[options.command][0]), options.command)
        with contextlib.redirect_stdout(sys.stderr):  # a model's prints must not spoil the reply
            reply: Reply = command(options)
    except JournalInUse as error:
        # A review's journals are opened only once the study's own runs have been made.
        done = "Every finished run is saved" if options.command == "run" else "Nothing was changed"
        message = (
            f"{error.path} is in use, most likely by a `surrel run` that is still going. {done}. "
            "Wait for it to end, or stop it with Ctrl-C, then repeat this command. "
            "`surrel status` works meanwhile."
        )
        return _fail(Exit.JOURNAL_ERROR, message, options.json)
    except OtherInputs as error:
        message = (
            f"{error.fault} Restore the inputs. Or, to keep the runs, write at the top of the "
            f'study file: journal = "{error.path.stem}-2.jsonl" and start = "{error.path.name}"'
        )
        return _fail(Exit.JOURNAL_ERROR, message, options.json)
    except JournalError as error:
        return _fail(Exit.JOURNAL_ERROR, str(error), options.json)
    except ModelError as error:
        return _fail(Exit.MODEL_ERROR, str(error), options.json)
    except (SurrelError, OSError) as error:
        return _fail(Exit.BAD_INPUT, str(error), options.json)
    print(json.dumps(reply.data, default=_as_list) if options.json else reply.text)
    return reply.code


def _as_list(array: Any) -> Any:
    return array.tolist()


def _fail(code: Exit, message: str, as_json: bool) -> int:
    print(f"surrel: {message}", file=sys.stderr)
    if as_json:
        print(json.dumps({"error": message, "exit_code": code}))
    return code


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="surrel", description="Estimate how likely a design is to fail.", epilog=_EPILOG
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    sub = {}
    for name, (_, purpose) in _COMMANDS.items():
        sub[name] = subparsers.add_parser(name, help=purpose, description=purpose)
        sub[name].set_defaults(command=name)
        sub[name].add_argument("--json", action="store_true", help="reply with one JSON object")
    _add_tail_arguments(sub.pop("tail"))
    _add_amending_arguments(sub.pop("withdraw"), sub.pop("correct"))
    for on_a_study in sub.values():
        on_a_study.add_argument(
            "study", nargs="?", type=_study_path, default="study.toml", help="default: study.toml"
        )
    sub["run"].add_argument("--budget", type=_positive, help="in place of the study file's")
    sub["run"].add_argument("--workers", type=_positive, help="in place of the study file's")
    sub["run"].add_argument(
        "--time-limit", type=_positive, metavar="SECONDS", help="start no run after so long"
    )
    sub["status"].add_argument(
        "--full", action="store_true", help="count every run, even if a long study must be refitted"
    )
    sub["ask"].add_argument("-n", "--count", type=_positive, default=1, help="default: 1")
    sub["ask"].add_argument(
        "-o", "--output", type=Path, help="a .csv, .tsv or .xlsx file; default: standard output"
    )
    sub["tell"].add_argument("table", type=Path)
    sub["report"].add_argument("-o", "--output", type=Path, help="default: beside the study file")
    return parser


def _add_tail_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("table", type=Path, metavar="FILE", help="CSV or xlsx, with a row for each value")
    add("-c", "--column", help="its heading; needed if several columns hold numbers")
    add("--lower", action="store_true", help="study the lower tail, not the upper")
    many: dict[str, Any] = {"type": float, "action": "append", "default": []}
    add("-l", "--level", **many, help="give the probability of exceeding it; may be repeated")
    add("-p", "--probability", **many, help="give the level exceeded so often; may be repeated")
    method = parser.add_mutually_exclusive_group()
    method.add_argument("--threshold", type=float, help="default: chosen by a test of fit")
    method.add_argument("--block-size", type=int, help="fit block maxima; 1 if they are maxima")
    add("--plot", type=Path, metavar="IMAGE", help="save the fit and the mean excess")


def _add_amending_arguments(
    withdraw: argparse.ArgumentParser, correct: argparse.ArgumentParser
) -> None:
    for parser, words in (withdraw, "ids"), (correct, "id, then a number, NAME=NUMBER or crashed"):
        text = f"the study file, unless study.toml; then the {words}"
        parser.add_argument("words", nargs="*", action=_AfterStudy, metavar="WORD", help=text)
        parser.add_argument("--reason", default="", help="kept in the journal")
    withdraw.add_argument("--all", action="store_true", help="every finished run, a review's too")


class _AfterStudy(argparse.Action):
    def __call__(self, _: object, options: argparse.Namespace, words: Any, *__: object) -> None:
        has_study = bool(words) and not words[0].isdecimal()
        options.study = _study_path(words[0] if has_study else "study.toml")
        options.words = words[has_study:]


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(version("surrel"))
        parser.exit()


def _study_path(text: str) -> Path:
    """A folder stands for the study.toml in it."""
    path = Path(text)
    return path / "study.toml" if path.is_dir() or not path.suffix else path


def _positive(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"must be a whole number, at least 1, not {text!r}")
    return int(text)
