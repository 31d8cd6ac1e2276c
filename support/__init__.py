"""What every other folder needs: errors, compilation, intervals and the base of results."""
