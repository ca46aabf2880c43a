"""What lotf raises and warns about."""


class InputError(ValueError):
    """Bad input or usage. The message names the file, the place and the cause."""


class GeometryWarning(UserWarning):
    """The hits do not look like tracks in the geometry in use."""
