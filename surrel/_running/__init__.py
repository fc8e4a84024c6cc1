"""Making runs and keeping them: the gate, workers, programs and the journal."""

from surrel._running.gate import Gate, Job, Outcome
from surrel._running.journal.file import JournalPath
from surrel._running.journal.ledger import Ledger
from surrel._running.record import Record
from surrel._running.workers import open_workers

__all__ = ["Gate", "Job", "JournalPath", "Ledger", "Outcome", "Record", "open_workers"]
