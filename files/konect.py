"""The two comment lines with which a file of the KONECT collection says what it is."""

import re
from dataclasses import dataclass

_HEADER = re.compile(rb"\W*% *(sym|asym|bip) +(\w+).*\s+(?:% *\d+ +(\d+) +(\d+))?")


@dataclass(frozen=True)
class Konect:
    is_two_sided: bool
    #: How many people each column numbers, if it says so.
    sizes: tuple[int, ...]


def konect_header(data: bytes) -> Konect | None:
    if not (found := _HEADER.match(data[:300])):
        return None
    return Konect(found[1] == b"bip", tuple(int(each) for each in found.groups()[2:] if each))
