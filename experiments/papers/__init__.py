"""One module per paper: its figures redrawn, and its claims checked."""
