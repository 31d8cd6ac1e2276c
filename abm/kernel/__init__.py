"""The compiled event loop. It reads tables, so a new model needs no compilation."""
