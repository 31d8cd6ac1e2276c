"""Summaries, figures, the HTML report and result folders."""
