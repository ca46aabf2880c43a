"""The trees of a ROOT file: their columns, their friends', and what uproot cannot read."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import SimpleNamespace
from typing import IO, Any, NamedTuple

import uproot

from lotf_cy.errors import InputError, InputWarning
from lotf_cy.files.common.tables import decoding
from lotf_cy.files.formats.checksums import ROOT_KEY, RootChecksums, cycles
from lotf_cy.text import printable

KIND = "a ROOT file"
TREE_CLASSES = ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple")
NO_LIMIT = 10**9  # a tree that keeps fewer entries at most is circular
LENT = ("read", "write", "seek", "tell", "flush")
WAY_OUT = "write its entries to an ordinary tree with ROOT"


def open_directory(stream: IO[bytes], **options: bool) -> Any:
    """The stream is only lent: uproot would close it whenever the directory is collected."""
    lent = SimpleNamespace(**{name: getattr(stream, name) for name in LENT})
    return uproot.open(lent, array_cache=None, use_threads=False, **options)


class RootFile:
    """An open one, which is whole. It is closed with the `stack`, as those of its friends are."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self.path, self._stack, self._trees = path, stack, dict[str, Any]()
        # Given a name, uproot would read a colon in it as a URL or as a path inside the file.
        self.stream: IO[bytes] = stack.enter_context(path.open("rb"))
        with reading(str(path)):
            self.directory = open_directory(self.stream)
            if (size := path.stat().st_size) < (end := self.directory.file.fEND):
                raise InputError(f"{path}: truncated at {size:,} of {end:,} bytes")
            own = cycles(self.directory, ROOT_KEY)[:1]  # hadd puts those of other files after it
            text = str(self.directory[own[0]]) if own else None
            self.checksums = RootChecksums(self.stream, str(self.directory.file.uuid), text)
            for name in self.directory.keys(recursive=False) if self.checksums.unchecked else ():
                key = self.directory.key(name)
                self.checksums.check(key.fSeekKey, key.fNbytes, printable(key.fName))
            classes = self.directory.classnames(cycle=False)
        self.tree_names = [name for name, kind in classes.items() if kind in TREE_CLASSES]

    def tree(self, name: str) -> Any:
        if name not in self._trees:
            self._trees[name] = self.directory[name]
        return self._trees[name]

    def whole_tree(self, name: str) -> Any:
        """With the members that uproot skips, which are slow to read and seldom needed."""
        return open_directory(self.stream, minimal_ttree_metadata=False)[name]

    def holds(self, tree: str, kind: bytes) -> bool:
        """Whether an object of this class is stored within the tree."""
        chunk, _ = self.directory.key(tree).get_uncompressed_chunk_cursor()
        return kind + b"\0" in chunk.raw_data.tobytes()

    def friends(self, tree: str) -> list["Friend"]:
        if not self.holds(tree, b"TFriendElement"):
            return []
        listed = self.whole_tree(tree).member("fFriends") or ()
        names = [[str(it.member(n)) for n in ("fName", "fTreeName", "fTitle")] for it in listed]
        return [Friend(alias, name, file, self._find(file)) for alias, name, file in names]

    def other(self, path: Path) -> "RootFile":
        return self if path.samefile(self.path) else RootFile(path, self._stack)

    def _find(self, name: str) -> Path | None:
        """ROOT would look from the working folder, which was likely this file's. No URL is one."""
        if not name:
            return self.path
        folder = self.path.parent
        places = (folder / name, Path(name), folder / Path(name).name)
        return next((place for place in places if place.is_file()), None)


class Friend(NamedTuple):
    alias: str
    tree: str
    file_name: str
    path: Path | None


class Leaf(NamedTuple):
    """A column: a branch, or the `member` of one with a list of leaves."""

    file: RootFile
    tree: str
    branch: Any
    member: str | None = None


@dataclass
class TreeColumns:
    """A tree's leaves by name, with those of its friends. `friends` are paths and trees."""

    leaves: dict[str, Leaf]
    friends: list[tuple[Path, str]] = field(default_factory=list)
    alarms: list[Warning] = field(default_factory=list)


def columns_of(file: RootFile, name: str) -> TreeColumns:
    """As in ROOT, a friend's column that has a name of the tree's own is called `friend.name`."""
    columns, entries = TreeColumns(_own_leaves(file, name)), file.tree(name).num_entries
    waiting = [(file, friend) for friend in file.friends(name)]
    for home, friend in waiting:
        known = (friend.path and friend.path.resolve(), friend.tree)
        if known in (*columns.friends, (file.path.resolve(), name)):
            continue
        other = home.other(friend.path) if friend.path else None
        if other is None:
            cause = f"its file {printable(friend.file_name)} is not found"
        elif friend.tree not in other.tree_names:
            cause = f"{other.path} has no such tree"
        elif other.holds(friend.tree, b"TTreeIndex"):
            cause = "its entries are matched by an index, which lotf does not do"
        elif (size := other.tree(friend.tree).num_entries) < entries:
            cause = f"it has only {size:,} of {entries:,} entries"
        else:
            cause = ""
            for own, leaf in _own_leaves(other, friend.tree).items():
                columns.leaves[f"{friend.alias}.{own}" if own in columns.leaves else own] = leaf
            waiting += [(other, further) for further in other.friends(friend.tree)]
        if other is not None:
            columns.friends.append((other.path.resolve(), friend.tree))
        if cause:
            text = f"the columns of the friend tree {printable(friend.tree)} are left out: {cause}"
            columns.alarms.append(InputWarning(f"{file.path}: {text}"))
    return columns


def _own_leaves(file: RootFile, name: str) -> dict[str, Leaf]:
    """A leaf in a list is `branch.leaf`, and also just `leaf` if nothing else is called so."""
    tree = file.tree(name)
    if not isinstance(tree, uproot.TTree):
        return {key: Leaf(file, name, tree[key]) for key in tree.keys()}  # noqa: SIM118 (fields)
    leaves = {}
    for branch in (branch for branch in tree.itervalues() if not branch.branches):
        members = [str(leaf.member("fName")) for leaf in branch.member("fLeaves")]
        if len(members) < 2:
            leaves[branch.name] = Leaf(file, name, branch)
        else:
            leaves |= {f"{branch.name}.{it}": Leaf(file, name, branch, it) for it in members}
    counts = Counter(leaf.member or own for own, leaf in leaves.items())
    return leaves | {
        it.member: it for it in leaves.values() if it.member and counts[it.member] == 1
    }


@contextmanager
def reading(label: str, leaves: Iterable[Leaf] = ()) -> Iterator[None]:
    """`decoding`, but a file that is valid and beyond uproot is not called corrupt."""
    with decoding(label, KIND):
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            if form := _unreadable_form(error, leaves):
                raise InputError(
                    f"{label}: uproot cannot read {form}, which ROOT can; {WAY_OUT}"
                ) from error
            raise


def _unreadable_form(error: Exception, leaves: Iterable[Leaf]) -> str | None:
    if "algorithm: b'CS'" in str(error):
        return "ROOT's oldest compression"
    for file, name, branch, _ in leaves:
        if not isinstance(branch, uproot.TBranch):
            continue
        own, tree = printable(branch.name), file.whole_tree(name)
        if isinstance(branch.interpretation, uproot.interpretation.identify.UnknownInterpretation):
            return f"the type of the branch {own} ({printable(branch.title)})"
        if side := str(tree[branch.name].member("fFileName")):
            return f"baskets in a side file ({own} in {printable(side)})"
        if 0 < tree.member("fMaxEntries") < NO_LIMIT:
            return "a circular tree"
        if tree.has_member("fIOFeatures") and tree.member("fIOFeatures").member("fIOBits"):
            return f"baskets with a generated offset map ({own})"
    return None
