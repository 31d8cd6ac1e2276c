"""Lists that grow and shrink without allocating."""

from typing import NamedTuple

import numpy as np

from ....support.by_reference import by_reference

PAGE_BITS = 6
PAGE = 1 << PAGE_BITS


@by_reference
class Lists(NamedTuple):
    """Lists of people that share one pool of pages, so that memory follows the population."""

    size: np.ndarray
    # [list, n] is where the list's nth page starts in `members`.
    pages: np.ndarray
    members: np.ndarray
    # A stack of unused pages. Its height is kept in place 0.
    spare: np.ndarray
