"""Result folders. Earlier results are never replaced unasked."""

import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..scenario.scenario_file import MANIFEST
from ..support.errors import InputError
from .page import Page, page_of

#: In a result folder: where a long command keeps its pieces until the report is there.
UNFINISHED = "unfinished"

_DRAFT = ".draft-"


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
    page = page_of(result)
    check_folder(Path(folder), overwrite)
    return write_page(page, Path(folder))


def write_page(page: Page, folder: Path) -> Path:
    """Into a folder that has been checked. Returns the report."""
    from .manifest import RESULT, write_manifest
    from .next_step import Origin
    from .render import REPORT, render

    with drafting(folder) as draft:
        render(page, draft, Origin.of_report(page.scenario), [RESULT, MANIFEST])
        write_manifest(page, draft)
        stale = _listed_files(folder, folder)
        for path in stale - move_into(draft, folder):
            path.unlink()
    return folder / REPORT


@contextmanager
def drafting(folder: Path) -> Iterator[Path]:
    """Everything is written aside first, so that a failure leaves earlier results whole."""
    folder.mkdir(parents=True, exist_ok=True)
    for path in sorted(_left_by_a_kill(folder), reverse=True):
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink()
    # Windows makes a TemporaryDirectory private, and what is moved out of one stays so.
    draft = folder / f"{_DRAFT}{uuid.uuid4().hex[:8]}"
    draft.mkdir()
    try:
        yield draft
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _left_by_a_kill(folder: Path) -> set[Path]:
    """Drafts, and what had been moved out of one into a folder that held no result."""
    drafts = set(filter(Path.is_dir, folder.glob(f"{_DRAFT}*")))
    left = set(drafts)
    if not (folder / MANIFEST).exists():
        for draft in drafts:
            listed = _listed_files(folder, draft)
            left |= {path for path in listed if not (draft / path.relative_to(folder)).exists()}
    figures = folder / "figures"
    if left and figures.is_dir() and left.issuperset(figures.iterdir()):
        left.add(figures)
    return left


def move_into(draft: Path, folder: Path) -> set[Path]:
    """Move every file, and the manifest last. Returns where they went."""
    targets = set()
    files = filter(Path.is_file, draft.rglob("*"))
    for path in sorted(files, key=lambda file: file.name == MANIFEST):
        target = folder / path.relative_to(draft)
        target.parent.mkdir(exist_ok=True)
        targets.add(path.replace(target))
    return targets


def check_folder(folder: Path, overwrite: bool, resumes: bool = False) -> None:
    """Call it before long work, too. Work that ``resumes`` has a right to the unfinished pieces."""
    _check_writable(folder)
    if overwrite or not folder.exists():
        return
    present = set(folder.iterdir()) - _left_by_a_kill(folder)
    if resumes:
        present.discard(folder / UNFINISHED)
    elif is_unfinished(folder):
        raise InputError(
            f"{folder} holds an unfinished experiment or calibration. Choose another folder, or pass "
            "--overwrite (overwrite=True in Python) to write beside it."
        )
    if present:
        raise InputError(
            f"{folder} is not empty. Choose another folder, or pass --overwrite "
            "(overwrite=True in Python) to replace the results in it."
        )


def is_unfinished(folder: Path) -> bool:
    """Whether long work has begun in it, and it has no result."""
    kept = folder / UNFINISHED
    has_pieces = os.path.lexists(kept / "pieces") or any(kept.glob("calibration-*/pieces"))
    return has_pieces and not (folder / MANIFEST).exists()


def check_file(file: Path) -> None:
    """That it can be written, before long work."""
    _refuse_dangling_link(file)
    if file.is_dir():
        raise InputError(f"{file} is a folder. Name a file.")
    if not file.exists():
        _check_writable(file.parent)
    elif not os.access(file, os.W_OK):
        raise InputError(f"cannot write to {file}. Name another file.")


def _check_writable(folder: Path) -> None:
    """It need not exist yet."""
    nearest = next(filter(os.path.lexists, (folder.absolute(), *folder.absolute().parents)))
    _refuse_dangling_link(nearest)
    if not nearest.is_dir():
        raise InputError(f"cannot write into {folder}: {nearest} is a file. Choose another folder.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"cannot write into {nearest}. Choose another folder.")


def _refuse_dangling_link(path: Path) -> None:
    if path.is_symlink() and not path.exists():
        raise InputError(
            f"{path} is a link to {path.readlink()}, which does not exist. Choose another place."
        )


def unused_folder(wanted: Path) -> Path:
    """``wanted``, or the first of wanted-2, wanted-3 and so on that does not exist."""
    folder, number = wanted, 1
    while os.path.lexists(folder):
        number += 1
        folder = wanted.with_name(f"{wanted.name}-{number}")
    return folder


def _listed_files(folder: Path, holder: Path) -> set[Path]:
    """The files that an earlier result put there, by the manifest in ``holder``."""
    try:
        names = set(json.loads((holder / MANIFEST).read_text(encoding="utf-8"))["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return set()
    present = filter(Path.is_file, (*folder.glob("*"), *folder.glob("figures/*")))
    return {path for path in present if path.relative_to(folder).as_posix() in names}
