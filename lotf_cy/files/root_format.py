"""ROOT files, through uproot: TTrees and RNTuples are read, and flat TTrees written."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

import uproot

from lotf_cy.data.blocks import Block, awkward_block, counted_block
from lotf_cy.data.columns import Columns
from lotf_cy.data.names import plain_name
from lotf_cy.errors import InputError
from lotf_cy.files.baskets import BranchReader, is_plain
from lotf_cy.files.metadata import KEYS, Metadata
from lotf_cy.files.tables import BLOCK_ROWS, Table, decoding
from lotf_cy.text import listed

KIND = "a ROOT file"
TREE_CLASSES = ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple")
USUAL_TREES = ("pndsim", "cbmsim", "hits")
TIME_BASED = "TimeBasedBranchList"


class TreeChoice(NamedTuple):
    """The arguments of `open_table`."""

    asked: str | None
    known: Collection[str]
    required: set[str]
    option: str | None


@contextmanager
def open_root(path: Path, choice: TreeChoice) -> Iterator[Table]:
    label = str(path)
    # Given a name, uproot would read a colon in it as a URL or as a path inside the file.
    with path.open("rb") as file:
        with decoding(label, KIND):
            directory = uproot.open(file, array_cache=None, use_threads=False)
            if (size := path.stat().st_size) < directory.file.fEND:
                raise InputError(f"{label}: truncated at {size:,} of {directory.file.fEND:,} bytes")
            table = RootTable(file, directory, _choose_tree(directory, label, choice), label)
        yield table


class RootTable(Table):
    def __init__(self, file: IO[bytes], directory: Any, name: str, label: str) -> None:
        self.label, self._directory, self._tree = label, directory, directory[name]
        self._file, self._readers = file, dict[str, BranchReader]()
        self._is_ttree = isinstance(self._tree, uproot.TTree)
        self._branches = _leaves(self._tree)
        self.names = list(self._branches)
        self.n_entries = int(self._tree.num_entries)
        if TIME_BASED in directory:
            self.time_based = [str(branch) for branch in directory[TIME_BASED]]
        texts = {key: str(directory[key]) for key in KEYS if key in directory}
        self.metadata = Metadata.decode(texts, label, self.n_entries)

    def blocks(
        self, wanted: Mapping[str, str], entries: int = BLOCK_ROWS, span: range | None = None
    ) -> Iterator[Block]:
        span = range(self._tree.num_entries) if span is None else span
        if not span:
            return
        with decoding(self.label, KIND):
            if self._is_ttree and all(is_plain(self._branches[own]) for own in wanted.values()):
                for first in span[::entries]:
                    own = range(first, min(first + entries, span.stop))
                    yield counted_block(
                        self.label,
                        first,
                        {n: self._reader(it).read(own) for n, it in wanted.items()},
                    )
                return
            first = span.start
            for arrays in self._batches(set(wanted.values()), entries, span):
                yield awkward_block(
                    self.label, first, {name: arrays[own] for name, own in wanted.items()}
                )
                first += entries

    def holds_lists(self, name: str) -> bool:
        if name not in self._branches:
            return False
        with decoding(self.label, KIND):
            if self._is_ttree:
                return any(sign in self._branches[name].typename for sign in "[<")
            return bool(self._tree.to_akform(filter_name=name)[0].minmax_depth[1] > 1)

    def sibling(self, name: str) -> "RootTable | None":
        with decoding(self.label, KIND):
            if name not in _tree_names(self._directory) or not self._directory[name].num_entries:
                return None
            other = RootTable(self._file, self._directory, name, f"{self.label}:{name}")
        if other.n_entries != self.n_entries:
            raise InputError(
                f"{other.label}: {other.n_entries} entries, but the hits have {self.n_entries}"
            )
        return other

    def _reader(self, name: str) -> BranchReader:
        if name not in self._readers:
            self._readers[name] = BranchReader(self._branches[name], self._file)
        return self._readers[name]

    def _batches(self, names: set[str], entries: int, span: range) -> Iterator[dict[str, Any]]:
        if self._is_ttree:
            # Iterating keeps a basket that reaches into the next batch.
            chosen = {id(self._branches[name]) for name in names}
            for batch in self._tree.iterate(
                filter_branch=lambda branch: id(branch) in chosen,
                entry_start=span.start,
                entry_stop=span.stop,
                step_size=entries,
                how=dict,
            ):
                yield {key.rpartition("/")[2]: array for key, array in batch.items()}
            return
        for start in span[::entries]:
            rows = {"entry_start": start, "entry_stop": min(start + entries, span.stop)}
            yield {name: self._branches[name].array(**rows) for name in names}


class RootWriter:
    def __init__(self, file: IO[bytes], columns: Columns, tree: str) -> None:
        # ROOT has checksums only in baskets that zlib or LZ4 shrank. zlib shrinks any, but would
        # take longer over the tracks than finding them did.
        compression = uproot.LZ4(1) if tree == "tracks" else _fast_zlib()
        self._directory = uproot.recreate(file, compression=compression)
        self._tree = self._directory.mktree(tree, {name: v.dtype for name, v in columns.items()})

    def write(self, columns: Columns) -> None:
        self._tree.extend(columns)

    def annotate(self, metadata: Metadata) -> None:
        for key, text in metadata.encode().items():
            self._directory[key] = text

    def close(self) -> None:
        self._directory.close()


def _fast_zlib() -> Any:
    compression = uproot.ZLIB(1)
    compression.library = "deflate"
    return compression


def _leaves(tree: Any) -> dict[str, Any]:
    if isinstance(tree, uproot.TTree):
        return {branch.name: branch for branch in tree.itervalues() if not branch.branches}
    return {name: tree[name] for name in tree.keys()}  # noqa: SIM118 (it iterates over fields)


def _tree_names(directory: Any) -> list[str]:
    classes = directory.classnames(cycle=False)
    return [name for name, kind in classes.items() if kind in TREE_CLASSES]


def _choose_tree(directory: Any, label: str, choice: TreeChoice) -> str:
    trees = _tree_names(directory)
    if choice.asked is not None:
        if choice.asked not in trees:
            raise InputError(
                f"{label}: there is no tree {choice.asked} (it has: {listed(trees) or 'none'})"
            )
        return choice.asked
    if not trees:
        raise InputError(f"{label}: the file holds no tree")
    leaves = {name: set(map(plain_name, _leaves(directory[name]))) for name in trees}
    fitting = [name for name in trees if not leaves[name].isdisjoint(choice.known)] or trees
    fitting = [name for name in fitting if choice.required <= leaves[name]] or fitting
    fitting = [name for name in fitting if name in USUAL_TREES] or fitting
    if len(fitting) > 1 and choice.option is None:
        raise InputError(
            f"{label}: the trees {listed(fitting)} all fit; keep one in a file of its own"
        )
    if len(fitting) > 1:
        raise InputError(f"{label}: choose one of the trees {listed(fitting)} with {choice.option}")
    return fitting[0]
