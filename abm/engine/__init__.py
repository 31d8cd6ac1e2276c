"""One replicate: from a scenario to the arrays that the kernel reads, and back."""
