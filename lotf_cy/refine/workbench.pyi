from typing import final

from lotf_cy.refine.straws import Straws
from lotf_cy.settings import Settings

@final
class Workbench:
    def __init__(
        self, straws: Straws, settings: Settings, isochrones: bool, capacity: int
    ) -> None: ...
