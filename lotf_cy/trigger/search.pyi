from typing import Any

from typing_extensions import disjoint_base

@disjoint_base
class Search:
    calls: list[list[Any]] | None
    frames: list[dict[str, Any]] | None
