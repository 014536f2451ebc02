"""Matching what carries names of its own, such as a Series, a frame or a graph, to the nodes."""

import re
import sys
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any


def listed(names: Iterable[object]) -> str:
    """Quote the first few names."""
    names = list(names)
    return ", ".join(f"{name!r:.60}" for name in names[:8]) + ", ..." * (len(names) > 8)


def counted(count: int, one: str, many: str = "") -> str:
    """Return "1 node" or "2 nodes". `many` is for a plural that does not just add an s."""
    return f"{count} {one if count == 1 else many or one + 's'}"


def is_pandas(value: object, kind: str) -> bool:
    """Whether `value` is of that class of pandas. Whoever holds one has imported it already."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, getattr(pandas, kind))


def is_unnamed(names: Sequence[str]) -> bool:
    """Whether the names are 0, 1, 2, ..., which is what things have that were given none."""
    return all(name == str(index) for index, name in enumerate(names))


def places(what: str, names: Sequence[str], labels: Sequence[str]) -> list[int]:
    """Return where each of the nodes' `labels` stands among `names`, which must hold just those."""
    place, known = {name: index for index, name in enumerate(names)}, set(labels)
    faults = {
        "leaves out": [label for label in labels if label not in place],
        "has the unknown": [name for name in place if name not in known],
        "repeats": [name for name, count in Counter(names).items() if count > 1],
    }
    if found := [f"{fault} {listed(which)}" for fault, which in faults.items() if which]:
        raise ValueError(f"{what} is matched to the nodes by label, but {' and '.join(found)}")
    return [place[label] for label in labels]


def alignment(what: str, names: Sequence[str], labels: Sequence[str], default: bool) -> list[int]:
    """Like `places`, but in order where one side has no names to match.

    `default` says that `names` are the row numbers that pandas gives to unlabelled data.
    """
    in_order, same = list(range(len(names))), set(names) == set(labels)
    if is_unnamed(names) and (not same or is_unnamed(labels)):
        return in_order
    numbers = [[bool(re.fullmatch(r"\d+", name)) for name in side] for side in (names, labels)]
    nameless = is_unnamed(labels) or (all(numbers[0]) and not any(numbers[1]))
    if default or (nameless and not same and len(names) == len(labels)):
        warnings.warn(
            f"{what} was taken in order: its {listed(names)} went to the nodes {listed(labels)}. "
            "Give it the nodes' labels, as text, to match by name, or pass a plain array",
            stacklevel=2,
        )
        return in_order
    return places(what, names, labels)


def has_default_index(index: Any) -> bool:
    """Whether a pandas index is the one that nobody chose."""
    return is_pandas(index, "RangeIndex") and (index.start, index.step) == (0, 1)


def in_node_order(what: str, value: Any, labels: Sequence[str]) -> Any:
    """Return the values of a dict or a Series in the order of `labels`, and all else as it is."""
    if isinstance(value, Mapping):
        values = list(value.values())
        return [values[place] for place in places(what, list(map(str, value)), labels)]
    if is_pandas(value, "Series"):
        names = list(map(str, value.index))
        return value.iloc[alignment(what, names, labels, has_default_index(value.index))].tolist()
    return value
