"""Robust sediment replenishment below dams: an HJBI solver, and an exact simulator that checks it.

Start with `solve`, `compare`, `calibrate` or `report`. The public names are listed in `__init__.pyi`.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
