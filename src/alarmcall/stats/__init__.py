"""Statistics on cubes and tables. The public names are listed in ``__init__.pyi``.

Every function takes a cube, a DataFrame or the path of a netCDF or CSV file, and these options:

``select``
    Keep only some labels, such as ``{"K": 2500, "p_isi": [0, 0.5]}``.
``by``
    Analyse each combination of these apart. The default is a cube's remaining dimensions.
``pool``
    Dimensions to take out of that default, so that their runs are analysed together.
``extinct``
    ``"keep"`` or ``"drop"`` the runs that are flagged extinct. They are counted either way.
``level``
    The confidence level of every interval.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
