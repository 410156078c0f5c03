"""When, within a day, a test's split changed.

Users who come in the morning are not like those of the evening, and have longer to act. So the
cohort of a day with two splits is divided, and the arms are compared within each part.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from warehouse.inputs.arrays import Floats
from warehouse.rows import groups, numbered

SLOT = 900
"""The seconds to which a change is timed."""
# Every slot of every day is tried, so chance must almost never reach this.
_CLEAR_Z = 5.0
# Arms that are exposed in batches, as emails are, share no part of the day. Theirs stays whole.
_LEAST_WEIGHT_KEPT = 0.25


def changes_of_split(sizes: pa.Table) -> list[int]:
    """Their instants, in order, from one test's `users` by `variant`, `cohort` and `slot`.

    Each day is judged by itself, so that a night finds what a catch-up does.
    """
    found = []
    for own in groups(sizes, "cohort").values():
        (slot, example), (arm, arms) = numbered(own, ["slot"]), numbered(own, ["variant"])
        users = np.zeros((example.size, arms.size))
        np.add.at(users, (slot, arm), own["users"].to_numpy())
        starts = own["slot"].to_numpy()[example] * SLOT
        cuts = list(_cuts(users))
        if sum(map(_weight, np.split(users, cuts))) >= _LEAST_WEIGHT_KEPT * _weight(users):
            found += [int(starts[at]) for at in cuts]
    return sorted(found)


def _weight(users: Floats) -> float:
    """With two arms, n_c n_t / (n_c + n_t)."""
    arms = users.sum(axis=0)
    return float((arms.sum() - arms @ arms / arms.sum()) / 2)


def _cuts(users: Floats) -> Iterator[int]:
    """The clearest change in any arm's share, and then those on either side of it."""
    before, whole = users.cumsum(axis=0)[:-1], users.sum(axis=0)
    early, share = before.sum(axis=1, keepdims=True), whole / whole.sum()
    variance = share * (1 - share) * early * (1 - early / whole.sum())
    # Less one user, since the normal tail is too thin for an arm that has only a few.
    excess = np.maximum(np.abs(before - share * early) - 1, 0)
    z = (excess / np.sqrt(np.maximum(variance, 1))).max(axis=1)
    if z.max(initial=0) > _CLEAR_Z:
        cut = int(z.argmax()) + 1
        yield from _cuts(users[:cut])
        yield cut
        yield from (cut + at for at in _cuts(users[cut:]))
