"""surrel's own time and memory."""
