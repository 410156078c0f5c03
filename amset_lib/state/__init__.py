"""All that a family of comparisons carries from one stage to the next.

Each module declares the parts that one piece of the stage owns, and `State` is all of them.
"""

from amset_lib.state.decision import Status
from amset_lib.state.guards import Hold
from amset_lib.state.ledger import Ledger, Ledgers
from amset_lib.state.whole import BLANKS, STORED, State, read_folds

__all__ = ["BLANKS", "STORED", "Hold", "Ledger", "Ledgers", "State", "Status", "read_folds"]
