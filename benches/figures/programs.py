"""The release builds that jobs run. Each is made once, when it is first asked for."""

import hashlib
import json
import os
import re
import shutil
import sys
from collections.abc import Callable, Mapping
from pathlib import Path

import process
from figure import Failure, Lacking
from kit import Kit

ROOT = Path(__file__).resolve().parents[2]
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve()
SQLITE_MANIFEST = "--manifest-path benches/sqlite/Cargo.toml"
SQLITE_RACE = f"cargo run --release {SQLITE_MANIFEST} --bin"
PEERS_SCRIPT = "tools/python/benches/peers.py"
PROCESSES_SCRIPT = "tools/python/benches/processes.py"
PYTHON_PEERS = ["maturin>=1.9.4,<2", "lmdb", "numpy", "rocksdict", "sortedcontainers"]
SOURCES = [
    "Cargo.*",
    "*/Cargo.toml",
    "benches/*.rs",
    "src/**/*.rs",
    "storage/src/**/*.rs",
    "tools/plugins/*",
    "tools/python/benches/*.py",
    "tools/python/rankstore/*.py",
    "tools/python/src/*.rs",
    "tools/src/**/*.rs",
]
BUILD_MINUTES = 60


def fingerprint() -> str:
    """It changes with any source of a program."""
    digest = hashlib.sha256()
    for file in sorted(file for pattern in SOURCES for file in ROOT.glob(pattern)):
        digest.update(file.read_bytes())
    return digest.hexdigest()


def pgm_wrapper() -> str:
    """The plug-in is compiled from the manual, so that what is shown is what was measured."""
    page = (ROOT / "docs/contenders.md").read_text(encoding="utf-8")
    return page.split("```cpp\n")[1].split("```")[0]


class Programs:
    def __init__(self, kit: Kit, folder: Path) -> None:
        self._kit, self._folder = kit, folder
        self._built: dict[str, Path | Failure | Lacking] = {}
        self._builders: dict[str, Callable[[], Path]] = {
            "rankstore": self._command,
            "collections": lambda: self._bench("collections"),
            "feed": lambda: self._bench("feed"),
            "indexes": lambda: self._race("indexes"),
            "processes": lambda: self._race("processes"),
            "python": self._python,
            "pgm.so": self._plugin,
        }
        folder.mkdir(parents=True, exist_ok=True)

    def resolve(self, command: str) -> tuple[list[str | Path], dict[str, str]]:
        """The words and the variables to run, for a command as the manual shows it."""
        words = re.sub(rf"(?:cargo bench --bench|{SQLITE_RACE}) (\w+) --", r"\1", command).split()
        variables = {}
        while "=" in words[0]:
            name, _, variables[name] = words.pop(0).partition("=")
        if self._kit.rocksdb and words[0] == "rankstore":
            folders = [str(self._kit.rocksdb), os.environ.get("LD_LIBRARY_PATH")]
            variables["LD_LIBRARY_PATH"] = ":".join(filter(None, folders))
        return [self._get(words[0]), *map(self._argument, words[1:])], variables

    def _argument(self, word: str) -> str | Path:
        if word == "pgm.so":
            return self._get(word)
        is_script = word in (PEERS_SCRIPT, PROCESSES_SCRIPT)
        return ROOT / word if is_script else self._kit.file(word) or word

    def _get(self, name: str) -> Path:
        if name not in self._built:
            print(f"Building {name}", flush=True)
            try:
                self._built[name] = self._builders[name]()
            except (Failure, Lacking) as error:
                self._built[name] = error
        built = self._built[name]
        if isinstance(built, Exception):
            raise built
        return built

    def _run(self, *words: str | Path, variables: Mapping[str, str] = {}) -> str:
        variables = {"CARGO_TARGET_DIR": str(TARGET), **variables}
        return process.run(words, ROOT, variables, BUILD_MINUTES)

    def _cargo(self, name: str, arguments: str, variables: Mapping[str, str] = {}) -> Path:
        words = [
            "cargo",
            *arguments.split(),
            "--locked",
            "--message-format=json-render-diagnostics",
        ]
        messages = map(json.loads, self._run(*words, variables=variables).splitlines())
        built = (it for it in messages if it.get("executable") and it["target"]["name"] == name)
        return Path(next(built)["executable"])

    def _command(self) -> Path:
        rocksdb = self._kit.rocksdb
        built = self._cargo(
            "rankstore",
            f"build --release -p rankstore-tools --features peers{',rocksdb' if rocksdb else ''}",
            {"ROCKSDB_LIB_DIR": str(rocksdb)} if rocksdb else {},
        )
        # Another build may come during the run.
        copy = Path(shutil.copy(built, self._folder))
        if rocksdb:  # It cannot start without that library, so it is not left for others to find.
            built.unlink()
        return copy

    def _bench(self, name: str) -> Path:
        return self._cargo(name, f"bench -p rankstore --bench {name} --no-run")

    def _race(self, name: str) -> Path:
        return self._cargo(name, f"build --release {SQLITE_MANIFEST}")

    def _plugin(self) -> Path:
        source, plugin = self._folder / "pgm.cpp", self._folder / "pgm.so"
        source.write_text(pgm_wrapper(), encoding="utf-8")
        flags = ["-std=c++17", "-O3", "-march=native", "-shared", "-fPIC", "-Itools/plugins"]
        self._run("c++", *flags, f"-I{self._kit.pgm}", source, "-o", plugin)
        return plugin

    def _python(self) -> Path:
        home, wheels = self._folder / "python", self._folder / "wheels"
        python = home / "bin/python"
        install = (python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check")
        try:
            if not (home / "bin/pip").exists():
                self._run(sys.executable, "-m", "venv", home)
            self._run(*install, *PYTHON_PEERS)
        except Failure as failure:
            print(failure, flush=True)
            raise Lacking("the Python peers, which could not be installed") from None
        shutil.rmtree(wheels, ignore_errors=True)
        flags = ["--release", "--locked", "--manifest-path", "tools/python/Cargo.toml"]
        self._run(home / "bin/maturin", "build", *flags, "--interpreter", python, "--out", wheels)
        self._run(*install, "--force-reinstall", *wheels.glob("*.whl"))
        return python
