"""The ``surrel`` command: study files, tables of runs, and exit codes."""
