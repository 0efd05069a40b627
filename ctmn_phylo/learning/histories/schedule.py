"""Visiting sites on several threads with the same result as on one.

Resampling a site rewrites the odds of its neighbours' proposals, so two sites conflict when they are at most two
contacts apart. The order is fixed, and a site may overtake only those that it does not conflict with.
"""

import threading
from collections.abc import Callable, Sequence

import numpy as np

from ctmn_phylo.network.pairwise import Neighbours
from ctmn_phylo.runtime.threads import thread_map

Job = Callable[[], None]

_LOOKAHEAD = 6


class Schedule:
    """An order of the sites that keeps conflicting ones far apart."""

    def __init__(self, neighbours: Neighbours) -> None:
        n_sites = len(neighbours.starts) - 1
        near = [
            {site, *sites.tolist()} for site, sites in enumerate(np.split(neighbours.sites, neighbours.starts[1:-1]))
        ]
        self._near = near
        self.order: list[int] = []
        # The crowded sites go first, while there are still many to set between them.
        last_conflict = -np.diff(neighbours.starts) - 1.0
        for turn in range(n_sites):
            site = int(last_conflict.argmin())
            self.order.append(site)
            conflicts = list(set().union(*(near[other] for other in near[site])))
            last_conflict[conflicts] = np.maximum(last_conflict[conflicts], turn)
            last_conflict[site] = np.inf

    def run(
        self, visit: Callable[[int, int], None], sites: Sequence[int], threads: int, meanwhile: Job | None = None
    ) -> None:
        """Call ``visit(site, thread)`` for each site. The first thread runs `meanwhile` before it joins in."""
        if threads == 1:
            if meanwhile:
                meanwhile()
            for site in sites:
                visit(site, 0)
            return
        unfinished, running, changed = list(sites), set[int](), threading.Condition()

        def take() -> int | None:
            """The first free site that conflicts with no unfinished site before it; None when all are taken."""
            while len(unfinished) > len(running):
                touched: set[int] = set()
                for site in unfinished[: _LOOKAHEAD * threads]:
                    if site not in running and touched.isdisjoint(self._near[site]):
                        running.add(site)
                        return site
                    touched |= self._near[site]
                changed.wait()
            return None

        def work(thread: int) -> None:
            if meanwhile and thread == 0:
                meanwhile()
            while True:
                with changed:
                    if (site := take()) is None:
                        return
                try:
                    visit(site, thread)
                finally:
                    with changed:
                        unfinished.remove(site)
                        running.remove(site)
                        changed.notify_all()

        thread_map(work, range(threads), threads)
