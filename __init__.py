"""Exact agent-based simulation of syphilis on partner networks, compared with ODE models.

The names in ``__all__`` are the public interface. Everything else may change.
"""

from importlib import import_module

import lazy_loader

__version__ = "0.3.0"

# The names are in __init__.pyi. Each is imported on first use, so that the command line starts
# without Numba, Mesa or Matplotlib.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# Python binds a subpackage to its parent on first import. Get that over with, so that these names
# are always the functions.
for _name in ("compare", "extinction"):
    import_module(f".{_name}", __name__)
    globals().pop(_name, None)
