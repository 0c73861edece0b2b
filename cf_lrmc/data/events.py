"""Events as users hold them."""

import pandas as pd

from cf_lrmc.data.faces import FaceWithFeatures
from cf_lrmc.data.interactions import Interactions
from cf_lrmc.data.ratings import Ratings


class Events(FaceWithFeatures):
    """A log of who had what, in the order of its source. Make one with `load_events`.

    Each event has a weight, which is 1 unless the source gives another. The weights of a repeated
    pair add up, and a negative one means "less of this".

    Examples:
        >>> log = pd.DataFrame({"user": ["ann", "ann", "bo"], "item": [7, 7, 8]})
        >>> events = cf_lrmc.load_events(log)
        >>> len(events), events.n_users, events.n_items
        (3, 2, 2)
    """

    def to_frame(self) -> pd.DataFrame:
        """The events as a table.

        Returns:
            The columns `user`, `item`, `weight`, and `timestamp` if there is one.

        Examples:
            >>> cf_lrmc.load_events(pd.DataFrame({"user": [1], "item": [7]})).to_frame()
               user  item  weight
            0     1     7     1.0
        """
        return self._table.to_frame("weight")


def face_of(table: Interactions) -> Ratings | Events:
    return Ratings(table) if table.scale else Events(table)
