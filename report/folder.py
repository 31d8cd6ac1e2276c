"""Result folders. Earlier results are never replaced unasked."""

import json
import os
import shutil
import tempfile
from pathlib import Path

from ..scenario.scenario_file import MANIFEST
from ..support.errors import InputError
from .page import page_of


def save(result: object, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Write a result's report, figures, tables and manifest.

    Parameters
    ----------
    result
        What any analysis returned.
    folder : path
        It must be new or empty, unless `overwrite` is given.
    overwrite : bool
        Whether to replace an earlier result. Other files in the folder are left alone.

    Returns
    -------
    pathlib.Path
        The report.

    Examples
    --------
    >>> syphsim.save(syphsim.solve("michael"), "solved").name
    'report.html'
    """
    from .manifest import write_manifest
    from .render import REPORT, render

    page, folder = page_of(result), Path(folder)
    check_folder(folder, overwrite)
    folder.mkdir(parents=True, exist_ok=True)
    # Everything is written aside first, so that a failure leaves earlier results whole.
    draft = Path(tempfile.mkdtemp(prefix=".draft-", dir=folder))
    try:
        render(page, draft)
        write_manifest(page, draft)
        stale = _listed_files(folder)
        for path in stale - move_into(draft, folder):
            path.unlink()
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return folder / REPORT


def move_into(draft: Path, folder: Path) -> set[Path]:
    """Move every file, and the manifest last. Returns where they went."""
    targets = set()
    for path in sorted(
        filter(Path.is_file, draft.rglob("*")), key=lambda each: each.name == MANIFEST
    ):
        target = folder / path.relative_to(draft)
        target.parent.mkdir(exist_ok=True)
        targets.add(path.replace(target))
    return targets


def check_folder(folder: Path, overwrite: bool) -> None:
    """Call it before long work, too."""
    nearest = next(
        path for path in (folder.absolute(), *folder.absolute().parents) if path.exists()
    )
    if not nearest.is_dir():
        raise InputError(f"cannot write into {folder}: {nearest} is a file. Choose another folder.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"cannot write into {nearest}. Choose another folder.")
    if not overwrite and folder.exists() and any(folder.iterdir()):
        raise InputError(
            f"{folder} is not empty. Choose another folder, or pass --overwrite "
            "(overwrite=True in Python) to replace the results in it."
        )


def unused_folder(wanted: Path) -> Path:
    """``wanted``, or the first of wanted-2, wanted-3 and so on that does not exist."""
    folder, number = wanted, 1
    while folder.exists():
        number += 1
        folder = wanted.with_name(f"{wanted.name}-{number}")
    return folder


def _listed_files(folder: Path) -> set[Path]:
    """The files that an earlier result put there. A user's own files are not among them."""
    try:
        names = set(json.loads((folder / MANIFEST).read_text(encoding="utf-8"))["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return set()
    present = filter(Path.is_file, (*folder.glob("*"), *folder.glob("figures/*")))
    return {path for path in present if path.relative_to(folder).as_posix() in names}
