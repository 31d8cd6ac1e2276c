"""From bytes to tables, graphs and series. Nothing here knows of a scenario."""
