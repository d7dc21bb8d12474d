"""Where --get may write, and writing there without following any link."""

import contextlib
import errno
import os
import posixpath
import stat
from pathlib import Path
from typing import Optional, Sequence

from weft.host import Failure, check_writable

FOLDER_ONLY = os.O_PATH | os.O_DIRECTORY | os.O_NOFOLLOW
PERMISSIONS = 0o777


class Destination:
    """Of one --get. It is checked, and the links in it are resolved, before the run."""

    def __init__(self, guest: str, host: Optional[str]) -> None:
        self.guest = guest
        self.own_name = posixpath.basename(guest.rstrip("/"))
        if self.own_name in ("", ".", ".."):
            self.own_name = ""
            if host is None:
                raise Failure(f"--get {guest}: that has no name to go by; say where it goes, as {guest}:HOST")
        path = Path(host or self.own_name)
        is_folder = path.is_dir()
        self.takes_file_inside = host is not None and (is_folder or host.endswith("/"))
        if not is_folder:
            if path.is_symlink():
                raise Failure(f"cannot write {path}: it is a symbolic link; name its target")
            if path.exists() and (self.takes_file_inside or not path.is_file()):
                wanted = "a folder" if self.takes_file_inside else "a file or a folder"
                raise Failure(f"cannot write {path}: it is not {wanted}")
            check_writable(path)
        if not os.access(path if is_folder else path.parent, os.W_OK | os.X_OK):
            raise Failure(f"cannot write {path}: permission denied")
        self.shown = str(path)
        self.path = path.resolve()


def destinations(wishes: Sequence[tuple[str, Optional[str]]]) -> list[Destination]:
    found: dict[Path, Destination] = {}
    for wish in wishes:
        new = Destination(*wish)
        old = found.setdefault(new.path / new.own_name if new.takes_file_inside else new.path, new)
        if old is not new:
            raise Failure(f"--get {old.guest} and --get {new.guest} both go to {new.shown}")
    return list(found.values())


class Cursor:
    """A folder on the host, held open, and at most one file that is being made in it under a passing name.
    Every name is a single part of a path. Errors are OSError."""

    def __init__(self, folder: Path) -> None:
        self.folder = os.open(folder, FOLDER_ONLY)
        self.draft = f".weft-{os.urandom(8).hex()}"
        self.file: Optional[int] = None

    def close(self) -> None:
        self.discard()
        os.close(self.folder)

    def enter(self, name: bytes, mode: int) -> None:
        with contextlib.suppress(FileExistsError):
            os.mkdir(name, mode & PERMISSIONS | stat.S_IRWXU, dir_fd=self.folder)
        self.move(name)

    def move(self, name: bytes) -> None:
        """One descriptor serves for any depth."""
        left, self.folder = self.folder, os.open(name, FOLDER_ONLY, dir_fd=self.folder)
        os.close(left)

    def begin_file(self, mode: int, size: int) -> None:
        if size >> 63:
            raise OSError(errno.EFBIG, os.strerror(errno.EFBIG))
        flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
        self.file = os.open(self.draft, flags, mode & PERMISSIONS, dir_fd=self.folder)
        os.ftruncate(self.file, size)

    def write(self, offset: int, data: bytes) -> None:
        assert self.file is not None
        while data:
            count = os.pwrite(self.file, data, offset)
            offset, data = offset + count, data[count:]

    def begin_link(self, target: bytes) -> None:
        os.symlink(target, self.draft, dir_fd=self.folder)

    def finish(self, name: bytes) -> None:
        self.close_file()
        with contextlib.suppress(FileNotFoundError):
            kind = stat.S_IFMT(os.lstat(name, dir_fd=self.folder).st_mode)
            if kind not in (stat.S_IFREG, stat.S_IFLNK):
                what = "folder" if kind == stat.S_IFDIR else "special file"
                raise OSError(errno.EEXIST, f"a {what} has that name")
        os.rename(self.draft, name, src_dir_fd=self.folder, dst_dir_fd=self.folder)

    def discard(self) -> None:
        with contextlib.suppress(OSError):
            self.close_file()
        with contextlib.suppress(OSError):
            os.unlink(self.draft, dir_fd=self.folder)

    def close_file(self) -> None:
        file, self.file = self.file, None
        if file is not None:
            os.close(file)
