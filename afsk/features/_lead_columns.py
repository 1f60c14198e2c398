"""Which lead of each record fills which columns."""

from collections import Counter
from collections.abc import Sequence

from afsk._core import folded, is_named, positions

Leads = tuple[str, ...]


def common_leads(layouts: Sequence[Leads]) -> tuple[Leads, Leads]:
    """The names for the columns, and the leads that belong in them: the commonest set, in its first order.

    The columns take those leads' names if all records share them, and otherwise their positions.
    """
    counts = Counter(filter(None, layouts)) or Counter([positions(1)])
    sizes: Counter[int] = Counter()
    sets: Counter[frozenset[str]] = Counter()
    for leads, count in counts.items():
        sizes[len(leads)] += count
        sets[frozenset(folded(leads))] += count
    size = min(sizes, key=lambda n: (-sizes[n], n))
    named = [leads for leads in counts if len(leads) == size and is_named(leads)]
    order = max(named, key=lambda leads: sets[frozenset(folded(leads))], default=positions(size))
    return order if len(sets) == 1 else positions(size), order


def arrange(leads: Leads, order: Leads) -> tuple[list[int], bool]:
    """The row of `leads` for each place in `order`, and whether a lead stands in for one of another name.

    Leads go by name where they can, and the rest fill the places that are left, by position.
    """
    if not is_named(order) or leads == positions(len(leads)):
        return list(range(len(leads))), False
    own, wanted = folded(leads), folded(order)
    matched = {name: row for row, name in enumerate(own) if name in wanted and own.count(name) == 1}
    others = (row for row in range(len(own)) if row not in matched.values())
    return [matched[name] if name in matched else next(others) for name in wanted], len(matched) < len(own)
