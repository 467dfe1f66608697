"""Names that the user gives, and that become those of files or folders."""

import re
from collections.abc import Iterable

_NOT_IN_A_FILE_NAME = re.compile(r'[<>:"/\\|?*\x00-\x1f]|^[ .]|[ .]$|^(con|prn|aux|nul|com\d|lpt\d)$', re.I)


def file_name(name: str) -> str:
    if _NOT_IN_A_FILE_NAME.search(name):
        raise ValueError(f"'{name}' cannot be the name of a file; use letters, digits, spaces and dashes")
    return name


def check_distinct(names: Iterable[str], plural: str) -> None:
    """Windows takes no notice of capitals in the names of files."""
    seen = set()
    for name in names:
        if name.casefold() in seen:
            raise ValueError(f"two {plural} are called '{name}'; give each a name of its own")
        seen.add(name.casefold())
