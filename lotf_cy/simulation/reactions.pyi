import numpy as np

class Reactions:
    def __init__(self, generator: np.random.BitGenerator) -> None: ...
