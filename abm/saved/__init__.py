"""One run that can be saved, loaded and branched."""
