"""One table of a case, read key by key. A key that is not expected is refused, with a suggestion."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from ..designs.plant import Free, Setting
from ..errors import InputError, suggest
from ..physics import gases
from .limits import check_limit
from .quantities import quantity

REQUIRED: Any = object()
BOUNDS = ("min", "max", "start")


def tidy(key: Any) -> str:
    return re.sub(r"[- ]", "_", str(key).strip().lower()).replace("fiber", "fibre")


def mapping(data: Any, path: str) -> Mapping[Any, Any]:
    if not isinstance(data, Mapping):
        raise InputError(f"{path}: {str(data)[:60]!r} is not a table. Give keys with values, as in {{ key = value }}.")
    return data


def is_decision(given: Any) -> bool:
    return isinstance(given, Mapping) and any(tidy(key) in BOUNDS for key in given)


def choice(given: Any, field: str, choices: Iterable[str], aliases: Mapping[str, str] | None = None) -> str:
    """One of `choices`, whatever its letter case, hyphens and spaces."""
    known = {tidy(name).replace("_", ""): to for name, to in ({c: c for c in choices} | dict(aliases or {})).items()}
    if (found := known.get(tidy(given).replace("_", ""))) is None:
        raise InputError(f"{field}: '{given}' is not known. {suggest(given, dict.fromkeys(known.values()))}")
    return found


def switch(given: Any, field: str) -> bool:
    words = {"yes": "true", "on": "true", "1": "true", "no": "false", "off": "false", "0": "false"}
    return choice(given, field, ("true", "false"), words) == "true"


def setting(given: Any, kind: str, field: str, notes: list[str], free: bool = True, **how: Any) -> Setting:
    """A value, or a decision written as { min = ..., max = ..., start = ... }."""
    if not isinstance(given, Mapping):
        return quantity(given, kind, field, notes, **how)
    if not free:
        raise InputError(f"{field}: a single module has no decisions. Give one value, or write it as a flowsheet.")
    bounds = Table(given, field, BOUNDS, notes)
    low, high = (bounds.value(key, kind, **how) for key in ("min", "max"))
    start = bounds.value("start", kind, None, **how)
    if not low <= (low if start is None else start) <= high:
        raise InputError(f"{field}: {dict(given)} is out of order. It needs min <= start <= max.")
    return low if low == high else Free(low, high, start)


class Table:
    def __init__(self, data: Any, path: str, keys: Iterable[str], notes: list[str]) -> None:
        self.path, self.notes, keys = path, notes, list(keys)
        self.data: dict[str, Any] = {}
        for key, value in mapping(data, path or "the case").items():
            if tidy(key) not in keys:
                raise InputError(f"{self.field(key)}: this key is not known. {suggest(key, keys)}")
            if tidy(key) in self.data:
                raise InputError(f"{self.field(key)} is given twice. Remove one.")
            self.data[tidy(key)] = value

    def __contains__(self, key: str) -> bool:
        return key in self.data

    def field(self, key: str) -> str:
        return f"{self.path}.{key}" if self.path else key

    def get(self, key: str, default: Any = REQUIRED) -> Any:
        if key not in self.data and default is REQUIRED:
            raise InputError(f"{self.field(key)} is missing. Add it{f' to [{self.path}]' if self.path else ''}.")
        return self.data.get(key, default)

    def table(self, key: str, keys: Iterable[str], default: Any = REQUIRED) -> "Table":
        return Table(self.get(key, default), self.field(key), keys, self.notes)

    def value(self, key: str, kind: str, default: Any = REQUIRED, **how: Any) -> Any:
        given = self.get(key, default)
        return quantity(given, kind, self.field(key), self.notes, **how) if key in self else given

    def setting(self, key: str, kind: str, default: Any = REQUIRED, **how: Any) -> Setting:
        given = self.get(key, default)
        return setting(given, kind, self.field(key), self.notes, **how) if key in self else given

    def by_gas(self, key: str, default: Any = REQUIRED) -> dict[str, Any]:
        """A table whose keys are gases, each of them known and there once."""
        field, found = self.field(key), dict[str, Any]()
        given = mapping(self.get(key, default), field)
        check_limit(field, len(given), "gases")
        for gas, value in given.items():
            try:
                gases.identify(gas := str(gas).strip())
            except InputError as error:
                raise InputError(f"{field}: {error}") from None
            if twin := gases.find(gas, found):
                raise InputError(f"{field}: '{twin}' and '{gas}' are the same gas. Give it once.")
            found[gas] = value
        return found
