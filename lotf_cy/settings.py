"""The constants of the reconstruction. Lengths are in cm, times in ns."""

import numbers
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, TypeAlias

from lotf_cy.errors import InputError

FORMAT_VERSION = 1
# Every time is rounded to this. A double holds it an hour into a run, and a float through a slice.
FINEST_CLOCK = 2.0**-11


class AssumedNumber(float):
    """A default that gives way to what the geometry or the hits say."""


class AssumedName(str):
    """The same for a name."""


ANY_GEOMETRY = AssumedName("panda-stt1")
ANY_DRIFT = AssumedName("polynomial")
ANY_MATERIAL = AssumedName("full")  # for the presets that take the material as an average


def _between(default: float, low: float, high: float) -> Any:
    return field(default=default, metadata={"range": (low, high)})


@dataclass(frozen=True, kw_only=True, eq=False)
class Settings:
    """Every adjustable constant; docs/settings.md explains each."""

    # The detector
    tube_radius: float = _between(AssumedNumber(0.5), 0.1, 2.0)
    neighbour_distance: float = _between(AssumedNumber(1.47), 0.1, 6.0)
    sector_link_distance: float = _between(AssumedNumber(3.5), 0.0, 10.0)
    field: float = _between(AssumedNumber(2.0), -20.0, 20.0)

    # The paper's phases
    crowded_neighbours: int = _between(5, 2, 16)
    anchor_tubes: int = _between(3, 1, 3)
    quadratic: bool = False
    max_distance: float = _between(AssumedNumber(5.0), 0.1, 10.0)
    merge_angle: float = _between(110.0, 90.0, 180.0)
    min_track_tubes: int = _between(5, 2, 1000)
    min_leftover_tubes: int = _between(6, 2, 1000)
    use_origin: bool = True
    fly_downwards: bool = False

    # Time stamps
    drift_window: float = _between(AssumedNumber(250.0), 1.0, 1e6)
    use_drift: bool = True
    group_gap: float = _between(10.0, 0.0, 1e6)

    # The fit with material
    resolution_at_wire: float = _between(0.019, 0.001, 1.0)
    resolution_at_wall: float = _between(0.009, 0.001, 1.0)
    origin_size: float = _between(0.05, 0.001, 10.0)
    origin_length: float = _between(0.1, 0.001, 100.0)
    mip_deposit: float = _between(5.2e6, 1e-12, 1e12)
    exit_radius: float = _between(45.0, 0.1, 1000.0)

    # The vertex detector
    mvd_resolution: float = _between(0.005, 1e-4, 1.0)
    mvd_cluster_distance: float = _between(0.08, 0.0, 1.0)
    mvd_noise_deposit: float = _between(1500.0, 0.0, 1e12)
    mvd_time_window: float = _between(25.0, 1.0, 1e6)

    # The calorimeter
    calorimeter_radius: float = _between(57.0, 1.0, 1000.0)
    calorimeter_front: float = _between(204.0, 1.0, 1000.0)
    calorimeter_back: float = _between(-59.0, -1000.0, -1.0)
    cluster_time_window: float = _between(15.0, 1.0, 1e6)

    # Decays
    v0_pointing: bool = True

    def __post_init__(self) -> None:
        for setting in fields(self):
            value = getattr(self, setting.name)
            plain: Any = setting.type
            kind, words = _KINDS[plain]
            if not isinstance(value, kind) or isinstance(value, bool) != (plain is bool):
                raise InputError(f"setting {setting.name} must be {words}, not {value!r}")
            low, high = setting.metadata.get("range", (False, True))
            if not low <= value <= high:
                raise InputError(
                    f"setting {setting.name} must lie between {low:g} and {high:g}, not {value!r}"
                )
            if not isinstance(value, AssumedNumber):
                object.__setattr__(self, setting.name, plain(value))

    def __setstate__(self, values: dict[str, Any]) -> None:
        """A pickle from an earlier release lacks the settings that came later."""
        Settings.__init__(self, **values)

    def __eq__(self, other: object) -> bool:
        """A value that is set differs from the same one assumed, which may give way."""
        if not isinstance(other, Settings):
            return NotImplemented
        return (vars(self), self.assumed) == (vars(other), other.assumed)

    def __hash__(self) -> int:
        return hash(tuple(vars(self).values()))

    @property
    def assumed(self) -> list[str]:
        """Those that nobody has set, which follow the geometry, the drift relation or the hits."""
        return [name for name, value in vars(self).items() if isinstance(value, AssumedNumber)]

    def changed(self, values: Mapping[str, Any]) -> "Settings":
        """A copy with these values."""
        for name in values.keys() - vars(self).keys():
            raise InputError(f"unknown setting {name!r}; the settings are {', '.join(vars(self))}")
        return replace(self, **values)

    def assuming(self, **values: float) -> "Settings":
        """A copy with these in place of what is only assumed, each kept within its range."""
        ranges = {setting.name: setting.metadata.get("range", ()) for setting in fields(self)}
        return self.changed(
            {
                name: AssumedNumber(min(max(value, ranges[name][0]), ranges[name][1]))
                for name, value in values.items()
                if name in self.assumed
            }
        )

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Settings":
        """Read a TOML file of `name = value` lines. What it leaves out keeps its default."""
        with toml_values(path) as values:
            assumed, defaults = values.pop("assumed", []), vars(cls())
            if not (isinstance(assumed, list) and all(name in cls().assumed for name in assumed)):
                raise InputError(f"assumed must list some of {', '.join(cls().assumed)}")
            return cls().changed(
                {n: v for n, v in values.items() if n not in assumed or v != defaults[n]}
            )

    def to_toml(self) -> str:
        """The text of a file that `load` reads."""
        import tomli_w

        assumed = [name for name in self.assumed if getattr(self, name) == getattr(Settings, name)]
        return tomli_w.dumps(
            {"format_version": FORMAT_VERSION, **self.as_dict(), "assumed": assumed}
        )

    def as_dict(self) -> dict[str, Any]:
        return {
            name: value + 0 if name in self.assumed else value for name, value in vars(self).items()
        }


_KINDS: dict[type, tuple[type[Any], str]] = {
    bool: (bool, "true or false"),
    int: (numbers.Integral, "a whole number"),
    float: (numbers.Real, "a number"),
}

SettingsLike: TypeAlias = Settings | Mapping[str, Any] | str | os.PathLike[str]


def as_settings(settings: SettingsLike | None) -> Settings:
    if isinstance(settings, Settings):
        return settings
    if isinstance(settings, str | os.PathLike):
        return Settings.load(settings)
    if not isinstance(settings, Mapping | None):
        raise InputError(
            f"settings must be a Settings, a dict or a path, not a {type(settings).__name__}"
        )
    return Settings().changed(settings or {})


@contextmanager
def toml_values(path: str | os.PathLike[str]) -> Iterator[dict[str, Any]]:
    """Those of a file of settings or constants. An error in using them names the file too."""
    import tomllib

    try:
        values = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
        if (version := values.pop("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
            raise InputError(f"format_version is {version!r}; this lotf reads {FORMAT_VERSION}")
        yield values
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: a TOML file must be saved as UTF-8") from None
    except (tomllib.TOMLDecodeError, InputError) as error:
        raise InputError(f"{path}: {error}") from None
