"""ROOT files, through uproot: TTrees and RNTuples are read, and flat TTrees written."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import uproot

from lotf_cy.data.blocks import Block, awkward_block, counted_block
from lotf_cy.data.columns import Columns
from lotf_cy.data.names import plain_name
from lotf_cy.data.tables import INPUTS, PARTICLES
from lotf_cy.errors import InputError
from lotf_cy.files.common.metadata import DESCRIPTION_KEY, Metadata
from lotf_cy.files.common.tables import BLOCK_ROWS, Table
from lotf_cy.files.formats.checksums import ROOT_KEY, RootChecksums, cycles
from lotf_cy.files.formats.root_baskets import BranchReader, is_plain
from lotf_cy.files.formats.root_records import Records, read_records, record_key
from lotf_cy.files.formats.root_trees import (
    Leaf,
    RootFile,
    TreeColumns,
    columns_of,
    open_directory,
    reading,
)
from lotf_cy.text import listed

USUAL_TREES = ("pndsim", "cbmsim", "hits")
INPUT_TREES = ("hits", *INPUTS, PARTICLES.name)
FIXED_FIELD = re.compile(r"std::array<.*,\s*([0-9]+)>")  # of an RNTuple
TIME_BASED = "TimeBasedBranchList"

# A joined file is opened for each of its parts, and has a record for each.
_JOINED: dict[tuple[object, ...], Records] = {}
KEPT_JOINED = 8


class TreeChoice(NamedTuple):
    """The arguments of `open_table`."""

    asked: str | None
    known: Collection[str]
    required: set[str]
    option: str | None
    further: str | None


@contextmanager
def open_root(path: Path, choice: TreeChoice) -> Iterator[Table]:
    with ExitStack() as stack:
        file = RootFile(path, stack)
        with reading(str(path)):
            table = RootTable(file, *_choose_tree(file, choice), str(path))
        yield table


def count_parts(path: Path) -> int:
    """Of hits, or a table beside them, that hadd has joined; 0 for any other file."""
    with ExitStack() as stack, reading(str(path)):
        file = RootFile(path, stack)
        trees = [name for name in INPUT_TREES if name in file.tree_names]
        if not trees or len(cycles(file.directory, DESCRIPTION_KEY)) < 2:
            return 0
        return len(RootTable(file, trees[0], columns_of(file, trees[0]), str(path)).parts)


def friend_files(path: Path) -> list[Path]:
    with ExitStack() as stack, reading(str(path)):
        file = RootFile(path, stack)
        befriended = [name for name in file.tree_names if file.friends(name)]
        return [other for name in befriended for other, _ in columns_of(file, name).friends]


class RootTable(Table):
    def __init__(self, file: RootFile, name: str, columns: TreeColumns, label: str) -> None:
        self.label, self._file, self._leaves = label, file, columns.leaves
        self._readers: dict[str, BranchReader] = {}
        self.names, self.n_entries = list(self._leaves), int(file.tree(name).num_entries)
        if TIME_BASED in file.directory:
            self.time_based = [str(branch) for branch in file.directory[TIME_BASED]]
        self.metadata, self.parts, alarms = self._records(name)
        self.alarms = [*columns.alarms, *alarms]

    def blocks(
        self, wanted: Mapping[str, str], entries: int = BLOCK_ROWS, span: range | None = None
    ) -> Iterator[Block]:
        span = range(self.n_entries or 0) if span is None else span
        if not span:
            return
        leaves = {name: self._leaf(own) for name, own in wanted.items()}
        with reading(self.label, leaves.values()):
            branches = [leaf.branch for leaf in leaves.values()]
            are_plain = all(isinstance(it, uproot.TBranch) and is_plain(it) for it in branches)
            arrays = None if are_plain else _arrays(leaves, entries, span)
            for first in span[::entries]:
                own = range(first, min(first + entries, span.stop))
                for leaf in leaves.values():
                    _check_baskets(leaf, own)
                if arrays is None:
                    values = {name: self._reader(it).read(own) for name, it in wanted.items()}
                    yield counted_block(self.label, first, values)
                else:
                    yield awkward_block(self.label, first, next(arrays))

    def holds_lists(self, name: str) -> bool:
        if name not in self._leaves:
            return False
        file, tree, branch, member = leaf = self._leaves[name]
        with reading(self.label, [leaf]):
            if member is not None:
                return any(
                    it.member("fLen") > 1 or it.member("fLeafCount") is not None
                    for it in branch.member("fLeaves")
                    if it.member("fName") == member
                )
            if isinstance(branch, uproot.TBranch):
                return any(sign in branch.typename for sign in "[<")
            return bool(file.tree(tree).to_akform(filter_name=name)[0].minmax_depth[1] > 1)

    def fixed_size(self, name: str) -> int | None:
        if not self.holds_lists(name):
            return None
        _, _, branch, member = leaf = self._leaves[name]
        with reading(self.label, [leaf]):
            if not isinstance(branch, uproot.TBranch):
                found = FIXED_FIELD.fullmatch(branch.typename)
                return found and int(found[1])
            if type(branch.interpretation) is not uproot.AsDtype:
                return None
            kind = branch.interpretation.from_dtype
            return int(np.prod((kind if member is None else kind[member]).shape))

    def sibling(self, name: str) -> "RootTable | None":
        with reading(self.label):
            if name not in self._file.tree_names or not self._file.tree(name).num_entries:
                return None
            other = RootTable(
                self._file, name, columns_of(self._file, name), f"{self.label}:{name}"
            )
        if other.n_entries != self.n_entries:
            raise InputError(
                f"{other.label}: {other.n_entries} entries, but the hits have {self.n_entries}"
            )
        return other

    def _records(self, tree: str) -> Records:
        status, directory = self._file.path.stat(), self._file.directory
        key = (self.label, tree, directory.file.uuid, status.st_size, status.st_mtime_ns)
        records = _JOINED.get(key) or read_records(directory, tree, self)
        if records.parts and key not in _JOINED:
            if len(_JOINED) >= KEPT_JOINED:
                _JOINED.clear()
            _JOINED[key] = records
        return records

    def _leaf(self, name: str) -> Leaf:
        """Also a member of an object that is not split, such as a TVector3."""
        if name in self._leaves:
            return self._leaves[name]
        branch, _, member = name.rpartition(".")
        return self._leaves[branch]._replace(member=member)

    def _reader(self, name: str) -> BranchReader:
        if name not in self._readers:
            leaf = self._leaves[name]
            self._readers[name] = BranchReader(leaf.branch, leaf.file.stream)
        return self._readers[name]


def _check_baskets(leaf: Leaf, entries: range) -> None:
    if leaf.file.checksums.unchecked and isinstance(leaf.branch, uproot.TBranch):
        edges = leaf.branch.entry_offsets
        own = slice(bisect_right(edges, entries.start) - 1, bisect_left(edges, entries.stop))
        for start, size in _baskets(leaf.branch, own):
            leaf.file.checksums.check(start, size, f"a basket of {leaf.branch.name}")


def _baskets(branch: Any, numbers: slice) -> Iterator[tuple[int, int]]:
    """Where each starts in the file, and its size."""
    starts, sizes = (branch.member(n)[numbers].tolist() for n in ("fBasketSeek", "fBasketBytes"))
    return zip(starts, sizes, strict=True)


def _arrays(leaves: Mapping[str, Leaf], entries: int, span: range) -> Iterator[dict[str, Any]]:
    """Awkward arrays of each batch."""
    branches = {id(leaf.branch): leaf.branch for leaf in leaves.values()}
    for batch in zip(*(_batches(it, entries, span) for it in branches.values()), strict=True):
        arrays = dict(zip(branches, batch, strict=True))
        yield {
            name: arrays[id(branch)] if member is None else arrays[id(branch)][member]
            for name, (_, _, branch, member) in leaves.items()
        }


def _batches(branch: Any, entries: int, span: range) -> Iterator[Any]:
    if not isinstance(branch, uproot.TBranch):
        for start in span[::entries]:
            yield branch.array(entry_start=start, entry_stop=min(start + entries, span.stop))
        return
    # Iterating keeps a basket that reaches into the next batch.
    for (array,) in branch.tree.iterate(
        filter_branch=lambda other: other is branch,
        entry_start=span.start,
        entry_stop=span.stop,
        step_size=entries,
        how=tuple,
    ):
        yield array


class RootOutput:
    """A file that is being written, for a `main` table and perhaps further ones."""

    def __init__(self, file: IO[bytes], main: str) -> None:
        # zlib would take longer over the tracks than finding them did.
        compression = uproot.LZ4(1) if main == "tracks" else _fast_zlib()
        self._file, self.directory = file, uproot.recreate(file, compression=compression)

    def tree(self, name: str, types: Mapping[str, Any], is_further: bool = False) -> "RootWriter":
        tree = self.directory.mktree(name, types)
        return RootWriter(self, tree, record_key(name) if is_further else None)

    def seal(self) -> None:
        """ROOT's own checksums cover only the content of baskets that shrank."""
        written = open_directory(self._file)
        stretches = [(key.fSeekKey, key.fNbytes) for key in map(written.key, written.keys())]
        for tree in written.itervalues(filter_classname="TTree"):
            for branch in tree.branches:
                stretches += _baskets(branch, slice(branch.num_baskets))
        uuid = str(written.file.uuid)
        self.directory[ROOT_KEY] = RootChecksums.encode(self._file, uuid, stretches)


class RootWriter:
    """Of one tree. The writer of the main one is the last to finish, and completes the file."""

    def __init__(self, output: RootOutput, tree: Any, key: str | None) -> None:
        self._output, self._tree, self._key = output, tree, key

    def write(self, columns: Columns) -> None:
        self._tree.extend(columns)

    def annotate(self, metadata: Metadata) -> None:
        texts = metadata.encode()
        if self._key:
            self._output.directory[self._key] = texts[DESCRIPTION_KEY]
            return
        for name, text in texts.items():
            self._output.directory[name] = text
        self._output.seal()

    def close(self) -> None:
        if not self._key:
            self._output.directory.close()


def _fast_zlib() -> Any:
    compression = uproot.ZLIB(1)
    compression.library = "deflate"
    return compression


def _choose_tree(file: RootFile, choice: TreeChoice) -> tuple[str, TreeColumns]:
    label, trees = file.path, file.tree_names
    if choice.asked is not None:
        if choice.asked not in trees:
            raise InputError(
                f"{label}: there is no tree {choice.asked} (it has: {listed(trees) or 'none'})"
            )
        return choice.asked, columns_of(file, choice.asked)
    if not trees:
        raise InputError(f"{label}: the file holds no tree")
    further = [name for name in trees if record_key(name) in file.directory]
    if choice.further and choice.further in further:
        return choice.further, columns_of(file, choice.further)
    trees = [name for name in trees if name not in further] or trees
    columns = {name: columns_of(file, name) for name in trees}
    leaves = {name: set(map(plain_name, columns[name].leaves)) for name in trees}
    fitting = [name for name in trees if not leaves[name].isdisjoint(choice.known)] or trees
    fitting = [name for name in fitting if choice.required <= leaves[name]] or fitting
    fitting = [name for name in fitting if name in USUAL_TREES] or fitting
    friends = [friend for name in fitting for friend in columns[name].friends]
    fitting = [name for name in fitting if (file.path.resolve(), name) not in friends] or fitting
    if len(fitting) == 1:
        return fitting[0], columns[fitting[0]]
    if choice.option is not None:
        raise InputError(f"{label}: choose one of the trees {listed(fitting)} with {choice.option}")
    raise InputError(f"{label}: the trees {listed(fitting)} all fit; keep one in a file of its own")
