"""Where the tubes are, which are neighbours, and how they measure."""

import os
from typing import TypeAlias

from lotf_cy.geometry.panda_stt1 import panda_stt1
from lotf_cy.geometry.panda_stt2 import panda_stt2
from lotf_cy.geometry.table import COLUMNS, MAX_TUBES, Geometry

GeometryLike: TypeAlias = str | os.PathLike[str] | Geometry

BUILT_IN = {"panda-stt1": panda_stt1, "panda-stt2": panda_stt2}

__all__ = ["BUILT_IN", "COLUMNS", "MAX_TUBES", "Geometry", "GeometryLike"]
