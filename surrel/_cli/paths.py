"""Refusing a path given in the wrong place, before anything heavy loads or anything is written."""

from argparse import Namespace
from pathlib import Path

from surrel import _tables
from surrel._common import ArgumentError

_TABLES = {".csv", ".tsv", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
_NOT_STUDIES = _TABLES | {".jsonl", ".html", ".py"}
_WRITES = {
    "ask": ("a .csv, .tsv or .xlsx table", (_NOT_STUDIES | {".toml"}) - {".csv", ".tsv", ".xlsx"}),
    "report": ("an .html page", (_NOT_STUDIES | {".toml", ".pdf", ".docx"}) - {".html"}),
}


def check(options: Namespace) -> None:
    command = options.command
    study, table, output = (getattr(options, name, None) for name in ("study", "table", "output"))
    if table and (table.is_dir() or _suffix(table) == ".toml"):
        if study and study.is_file() and _suffix(study) != ".toml":
            raise ArgumentError(
                f"The paths are swapped: the table comes last. Try: surrel tell {table} {study}"
            )
        raise ArgumentError(f"{table} is not a table. `surrel {command}` needs a CSV or xlsx file.")
    if study and _suffix(study) in _NOT_STUDIES:
        advice = "Give the .toml file or its folder, or nothing for study.toml."
        advice += " The file to write goes after -o." * (command in _WRITES)
        advice += " Tell one table at a time." * (command == "tell")
        raise ArgumentError(f"{study} is not a study file. {advice}")
    if output and command in _WRITES:
        kind, others = _WRITES[command]
        if _suffix(output) in others or output.is_dir():
            raise ArgumentError(f"`surrel {command}` writes {kind}, so -o cannot be {output}.")
        if not output.parent.is_dir() and command == "ask":
            raise ArgumentError(f"There is no folder {output.parent} to write {output.name} in.")
    if table:
        _tables.check_size(table)


def _suffix(path: Path) -> str:
    return path.suffix.lower()
