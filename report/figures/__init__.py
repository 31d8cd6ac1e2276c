"""Drawing, on Matplotlib figures and axes that the caller provides."""
