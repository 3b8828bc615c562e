"""An NPZ file of plain arrays and a JSON header, with a format version."""

from __future__ import annotations

import json
import os
import zipfile
from typing import Any, NamedTuple

import numpy as np

from mol_stefan._errors import ProblemError
from mol_stefan._support.files import PathLike, whole_file

FORMAT, VERSION = "mol-stefan solution", 3
LARGEST = 2e9  # Bytes, once unpacked.
_LARGEST_HEADER = 4e7


class Refusal(ProblemError):
    """A file that is absent, foreign, too large or too new, rather than damaged."""


class Archive(NamedTuple):
    header: dict[str, Any]
    arrays: dict[str, np.ndarray]

    def array(self, name: str, *shape: int | None) -> np.ndarray:
        """Return an array of floats, which must have `shape`; None stands for any length but zero."""
        found = self.arrays[name]
        wanted = tuple(size or max(actual, 1) for size, actual in zip(shape, found.shape, strict=False))
        if found.dtype.kind != "f" or found.ndim != len(shape) or found.shape != wanted:
            raise ValueError(f"the array {name} has the wrong shape or type")
        return found.astype(float, copy=False)

    def part(self, prefix: str, header: dict[str, Any]) -> Archive:
        """Return the arrays whose names have a prefix, without it, under another header."""
        own = {name.removeprefix(prefix): values for name, values in self.arrays.items() if name.startswith(prefix)}
        return Archive(header, own)


def write(archive: Archive, path: PathLike) -> None:
    header = json.dumps({"format": FORMAT, "version": VERSION, **archive.header}, allow_nan=False)
    if (size := sum(array.nbytes for array in archive.arrays.values())) > LARGEST or 4 * len(header) > _LARGEST_HEADER:
        raise ProblemError(f"the file would be too large to read back, at {size / 1e9:.1f} GB: save a shorter run")
    members: dict[str, Any] = {"header": np.array(header), **archive.arrays}
    with whole_file(path, "wb") as file:
        np.savez(file, **members)


def read(path: PathLike) -> Archive:
    """Any error but a `Refusal` means that the file is damaged."""
    try:
        file = open(os.path.expanduser(path), "rb")  # noqa: SIM115
    except (OSError, TypeError, ValueError) as error:
        raise Refusal(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None
    foreign = Refusal(f"{path} is not a solution saved by mol-stefan")
    with file:
        if file.read(2) != b"PK":
            raise foreign
        with zipfile.ZipFile(file) as members:
            sizes = {member.filename: member.file_size for member in members.infolist()}
            if "header.npy" not in sizes:
                raise foreign
            if sum(sizes.values()) > LARGEST or sizes.pop("header.npy") > _LARGEST_HEADER:
                raise Refusal(
                    f"{path} is too large: the limits are {LARGEST / 1e9:g} GB unpacked, and"
                    f" {_LARGEST_HEADER / 1e6:g} MB for the header"
                )
            header = json.loads(_member(members, "header.npy").item())
            if header.get("format") != FORMAT:
                raise foreign
            if header["version"] > VERSION:
                raise Refusal(
                    f"{path} has the newer format version {header['version']}, and this mol-stefan reads up to"
                    f" {VERSION}: upgrade mol-stefan"
                )
            return Archive(header, {name.removesuffix(".npy"): _member(members, name) for name in sizes})


def _member(members: zipfile.ZipFile, name: str) -> np.ndarray:
    with members.open(name) as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        if member.read(1):  # The checksum is compared only at the end of a member.
            raise ValueError(f"{name} is longer than its array")
    return array
