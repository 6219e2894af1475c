"""Fails if source files of a crate, or its top folders, import each other in a circle.

A file imports another if it names an item of it, by `use` or by a path. An item that is only passed on
by `pub use` counts as that of the file that defines it. Tests are left out.
"""

import re
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

Name = tuple[str, ...]

USE = re.compile(r"^(pub(?:\([^)]*\))? )?use ([^;]*);", re.MULTILINE)
BRACES = re.compile(r"([\w:]*)\{([^{}]*)\}")
IGNORED = re.compile(r"//[^\n]*|pub\(in [^)]*\)|^(?:#\[cfg.*\n)+mod \w+ \{(?s:.*?)^\}", re.MULTILINE)


def paths_in(tree: str) -> list[str]:
    """The paths of one `use`, without its braces."""
    while group := BRACES.search(tree):
        paths = (group[1] + rest.strip() for rest in group[2].split(",") if rest.strip())
        tree = tree[: group.start()] + ",".join(paths) + tree[group.end() :]
    return [path.split(" as ")[0].strip() for path in tree.split(",")]


class Crate:
    def __init__(self, root: Path) -> None:
        self.files: dict[Name, Path] = {}
        for file in root.rglob("*.rs"):
            parts = file.relative_to(root).with_suffix("").parts
            if parts[-1] != "tests":
                self.files[parts[:-1] if parts[-1] in ("mod", "lib") else parts] = file
        self.known: dict[Name, list[Name]] = {}
        self.used: dict[Name, list[Name]] = {}
        for module, file in self.files.items():
            self.read(module, IGNORED.sub("", file.read_text(encoding="utf-8")))

    def read(self, module: Name, text: str) -> None:
        body = USE.sub("", text)
        words = set(re.findall(r"\w+", body))
        uses = [(use[1], path) for use in USE.finditer(text) for path in paths_in(use[2])]
        used = [path for pub, path in uses if not pub or path.split("::")[-1] in words]
        used += re.findall(r"(?<![\w:])\w+(?:::\w+)+", body)
        self.known[module] = self.absolute(module, [path for _, path in uses])
        self.used[module] = self.absolute(module, used)

    def absolute(self, module: Name, paths: list[str]) -> list[Name]:
        """Those of `paths` that lead into this crate, from its root."""
        names = []
        for path in paths:
            start, rest = module, [part for part in path.split("::") if part != "self"]
            if rest[:1] == ["crate"]:
                start, rest = (), rest[1:]
            elif rest[:1] != ["super"] and (*module, *rest[:1]) not in self.files:
                continue
            while rest[:1] == ["super"]:
                start, rest = start[:-1], rest[1:]
            names.append((*start, *rest))
        return names

    def home(self, item: Name) -> Name:
        """The module that defines `item`."""
        depth = max(depth for depth in range(len(item) + 1) if item[:depth] in self.files)
        for source in self.known[item[:depth]]:
            if source[-1:] == item[depth : depth + 1] and source != item:
                return self.home(source)
        return item[:depth]

    def circle(self, depth: int | None) -> list[Path]:
        """Modules that import each other. With a `depth`, those below it count as their ancestor there."""
        graph: dict[Name, set[Name]] = {}
        for own, items in self.used.items():
            homes = {self.home(item)[:depth] for item in items}
            graph.setdefault(own[:depth], set()).update(homes - {own[:depth]})
        try:
            TopologicalSorter(graph).prepare()
        except CycleError as error:
            return [self.files[module] for module in reversed(error.args[1])]
        return []


if __name__ == "__main__":
    for folder in sys.argv[1:]:
        crate = Crate(Path(folder))
        if circle := crate.circle(None) or crate.circle(1):
            sys.exit("these modules import each other: " + " -> ".join(map(str, circle)))
