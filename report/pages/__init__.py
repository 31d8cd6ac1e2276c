"""One module per kind of result: its summary, its JSON and its report."""
