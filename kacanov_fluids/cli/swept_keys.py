"""The table [sweep]: from its dotted keys and their lists to the tables of a case for each run."""

import copy
import json
from collections.abc import Iterator
from typing import Any

from ..errors import InputError, choose, plain

type Table = dict[str, Any]

_MOST_RUNS = 999
_EXAMPLE = 'as in "boundary.inlet.value" = [1e4, 2e4, 4e4]'
_OPTIONAL = ("solver", "force", "probes")  # tables that a swept key may add to the case


def runs_of(table: Table) -> list[tuple[Table, Table]]:
    """Each run's swept values by key, and its whole case. A case without [sweep] has none."""
    if not (names := [key for key in table if plain(key) == "sweep"]):
        return []
    lists = list(_flattened(table[names[0]], ()))
    if not lists:
        raise InputError(f"sweep: it has no keys. Add one, {_EXAMPLE}, or remove the table.")
    if len({len(values) for _, values in lists}) > 1:
        counts = ", ".join(f"{key} has {len(values)}" for key, values in lists)
        raise InputError(
            f"sweep: run k takes each list's k-th value, so give them one length: {counts}."
        )
    runs = []
    for values in zip(*(values for _, values in lists), strict=True):
        case, taken = copy.deepcopy({k: v for k, v in table.items() if k != names[0]}), set()
        for (key, _), value in zip(lists, values, strict=True):
            try:
                holder, last = _place(case, key.split("."), is_top=True)
            except InputError as error:
                raise InputError(f"sweep: {key:.80}: {error}") from None
            if (id(holder), last) in taken:
                raise InputError(f"sweep: {key:.80} stands twice, in two spellings. Keep one.")
            taken.add((id(holder), last))
            holder[last] = copy.deepcopy(value)
        runs.append((dict(zip(dict(lists), values, strict=True)), case))
    return runs


def as_text(value: object) -> str:
    """A swept value, for the terminal and the table."""
    return value if isinstance(value, str) else json.dumps(value, default=str, ensure_ascii=False)


def _flattened(given: object, keys: tuple[str, ...]) -> Iterator[tuple[str, list[Any]]]:
    """Each dotted key with its list. TOML makes nested tables of a key without quotes."""
    if isinstance(given, dict):
        for key, value in given.items():
            yield from _flattened(value, (*keys, key))
    elif keys and isinstance(given, list) and 0 < len(given) <= _MOST_RUNS:
        yield ".".join(keys), given
    else:
        raise InputError(
            f"{'.'.join(('sweep', *keys)):.80}: expected a key with a list of 1 to {_MOST_RUNS}"
            f" values, {_EXAMPLE}, not {given!r:.60}."
        )


def _place(holder: Any, parts: list[str], is_top: bool = False) -> tuple[Any, Any]:
    """The table or list that has the last of a key's `parts`, and its key or index there.

    The last may be new, and is then checked with the rest of the case. A name may have dots.
    """
    if not isinstance(holder, dict | list):
        raise InputError(f"the case has {holder!r:.60} there, which has no key {parts[0]!r:.60}.")
    if isinstance(holder, list):
        if parts[0] not in map(str, range(len(holder))):
            raise InputError(
                f"the case has a list there. Name a component, from 0 to {len(holder) - 1}."
            )
        index = int(parts[0])
        return _place(holder[index], parts[1:]) if parts[1:] else (holder, index)
    for count in range(len(parts), 0, -1):
        name, rest = ".".join(parts[:count]).strip("\"' "), parts[count:]
        if name in holder or plain(name) in map(plain, holder):
            key = choose(name, holder, "key")
            return _place(holder[key], rest) if rest else (holder, key)
    if not parts[1:]:
        return holder, plain(name)
    key = choose(name, dict.fromkeys([*holder, *_OPTIONAL * is_top]), "table")
    return _place(holder.setdefault(key, {}), parts[1:])
