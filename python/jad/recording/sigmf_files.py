"""Finding SigMF recordings: pairs of files, archives and collections, with suffixes in any case."""

import glob
import hashlib
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from .._support.files import MAX_TEXT_BYTES, decode, parse_json, read_text, reading
from .._support.shared_file import SharedFile
from .signatures import head_of, refuse_compressed

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")


class Stored(NamedTuple):
    """One recording: the file to name in messages, its metadata, its dataset, and the dataset's size in bytes."""

    path: Path
    metadata: dict[str, Any]
    data: SharedFile
    size: int

    def sha512(self) -> str:
        digest = hashlib.sha512()
        for start in range(0, self.size, 2**20):
            digest.update(self.data.read(start, min(2**20, self.size - start)))
        return digest.hexdigest()


def sigmf_file(path: Path) -> Path | None:
    """The archive, collection or metadata file that `path` names, directly, by its data file or by its stem."""
    name = path.name.lower()
    if name.endswith((*ARCHIVES, COLLECTION, META)) and path.is_file():
        return path
    if not name or (path.exists() and not name.endswith((META, DATA))):
        return None
    stem = _stem(path.name)
    found = (_beside(path, stem, suffix) for suffix in (META, ARCHIVES[0], COLLECTION))
    return next(filter(None, found), path.with_name(stem + META) if name.endswith(DATA) else None)


def recordings(file: Path) -> list[Stored]:
    """What a file from `sigmf_file` holds, in antenna order."""
    suffix = file.suffix.lower()
    if suffix == COLLECTION:
        return [_member(file, name) for name in _streams(read_text(file))]
    return [_from_pair(file)] if suffix == META else _from_archive(file)


def _stem(name: str) -> str:
    return name.rpartition(".")[0] if name.lower().endswith((META, DATA, ARCHIVES[0])) else name


def _beside(path: Path, stem: str, suffix: str) -> Path | None:
    if (exact := path.with_name(stem + suffix)).is_file() or not path.parent.is_dir():
        return exact if exact.is_file() else None
    alike = (each for each in sorted(path.parent.iterdir()) if each.stem == stem and each.suffix.lower() == suffix)
    return next(filter(Path.is_file, alike), None)


def _streams(text: str) -> list[str]:
    """The stems of a collection's recordings. Each is an object with a name, or in older files a name and a hash."""
    streams = parse_json(text)["collection"]["core:streams"]
    names = [each["name"] if isinstance(each, dict) else each[0] for each in streams if isinstance(each, dict | list)]
    if not names or len(set(names)) < len(streams):
        raise ValueError("the collection's core:streams must name one or more recordings, each once")
    return [_stem(name) for name in names]


def _member(collection: Path, name: str) -> Stored:
    """The sigmf library writes names as it was given them, so one with a folder may now lie beside the collection."""
    places = (collection.parent / name, collection.parent / Path(name).name)
    meta = next(filter(None, (_beside(place, place.name, META) for place in places)), None)
    if meta is None:
        raise ValueError(f"the collection's recording {name}{META} is missing")
    with reading("its recording", meta):
        return _from_pair(meta)


def _metadata(text: str) -> dict[str, Any]:
    metadata = parse_json(text)
    if not isinstance(metadata.get("global"), dict):
        raise ValueError('it is not SigMF: it has no "global" object')
    return metadata


def _from_pair(file: Path) -> Stored:
    refuse_compressed(file, head_of(file))
    metadata = _metadata(read_text(file))
    name = metadata["global"].get("core:dataset")
    if name and (not isinstance(name, str) or Path(name).name != name):
        raise ValueError(f"core:dataset is {name!r}; it must be the name of a file in the same folder")
    data = file.with_name(name) if name else _beside(file, _stem(file.name), DATA)
    if data is None or not data.is_file():
        missing = name or _stem(file.name) + DATA
        for packed in file.parent.glob(glob.escape(missing) + ".*"):
            _refuse_compressed_data(packed)
        raise ValueError(f"its data file {missing} is missing")
    _refuse_compressed_data(data)
    return Stored(file, metadata, SharedFile(data), data.stat().st_size)


def _refuse_compressed_data(data: Path) -> None:
    with reading("its data file", data):
        refuse_compressed(data, head_of(data))


@contextmanager
def _archive_member(name: str, file: Path) -> Iterator[IO[bytes] | None]:
    """A member is read where it lies; nothing is unpacked to disk."""
    if file.suffix.lower() == ".zip":
        with zipfile.ZipFile(file) as zipped, zipped.open(name) as member:
            yield member
    else:
        with tarfile.open(file) as tarred:
            yield tarred.extractfile(next(each for each in tarred if each.name == name))


def _from_archive(file: Path) -> list[Stored]:
    if file.suffix.lower() == ".zip":
        with zipfile.ZipFile(file) as zipped:
            return _members(file, {each.filename: each.file_size for each in zipped.infolist()}, zipped.open)
    if not tarfile.is_tarfile(file):
        refuse_compressed(file, head_of(file))
    with tarfile.open(file) as tarred:
        return _members(file, {each.name: each.size for each in tarred if each.isfile()}, tarred.extractfile)


def _members(file: Path, sizes: dict[str, int], member: Callable[[str], Any]) -> list[Stored]:
    """The recordings in an archive, given the size of each member and a function that opens one."""
    paths = {name: PurePosixPath(name) for name in sizes if not PurePosixPath(name).name.startswith("._")}

    def named(suffix: str) -> list[str]:
        return [name for name, path in paths.items() if path.suffix.lower() == suffix]

    def text(name: str) -> str:
        if sizes[name] > MAX_TEXT_BYTES:
            raise ValueError(f"its metadata is larger than the limit of {MAX_TEXT_BYTES >> 20} MiB")
        return decode(member(name).read())

    def stored(meta: str) -> Stored:
        metadata, stem = _metadata(text(meta)), paths[meta].stem
        dataset = metadata["global"].get("core:dataset")
        found = [name for name, path in paths.items() if path.name == dataset]
        found += [name for name in named(DATA) if paths[name].stem == stem]
        if not found:
            raise ValueError(f"the archive holds no {dataset or stem + DATA}")
        return Stored(file, metadata, SharedFile(file, partial(_archive_member, found[0])), sizes[found[0]])

    metas = named(META)
    if len(metas) == 1:
        return [stored(metas[0])]
    by_stem = {paths[name].stem: name for name in metas}
    if len(named(COLLECTION)) != 1 or len(by_stem) < len(metas):
        raise ValueError(
            f"the archive holds {len(metas)} recordings and no collection that orders them; unpack it, and name the"
            f" {META} files in antenna order"
        )
    return [stored(by_stem[PurePosixPath(name).name]) for name in _streams(text(named(COLLECTION)[0]))]
