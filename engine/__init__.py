"""Frailty Atlas: mortgage credit risk with space-time frailty.

The public interface is the imports of `__init__.pyi`, described in docs/reference/python.md. Editors and type
checkers read that file as it stands. At run time each name loads on first use, so that the command starts at once.
"""

import lazy_loader

__version__ = "0.2.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
