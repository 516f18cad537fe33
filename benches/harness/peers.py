"""Builds the programs in benches/peers for this processor, when they are first needed."""

import re
from pathlib import Path

from .processes import ROOT, execute, progress

SOURCES = ROOT / "benches/peers"
# CGAL's interval filter needs -frounding-math, and its error bounds allow no fused operations.
CXX_FLAGS = "-std=c++20 -O3 -march=native -ffp-contract=off -frounding-math -DNDEBUG"


class Peers:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        self._folder = folder
        self._crates_built = False

    def path(self, name: str) -> Path:
        source = SOURCES / f"{name}.cpp"
        return self._compiled(source) if source.exists() else self._from_cargo(name)

    def _compiled(self, source: Path) -> Path:
        program = self._folder / source.stem
        recipe = CXX_FLAGS + (SOURCES / "common.hpp").read_text() + source.read_text()
        built_from = program.with_suffix(".recipe")
        if not (program.exists() and built_from.exists() and built_from.read_text() == recipe):
            progress(f"building {source.name}")
            libraries = ["-lgmp", "-lmpfr", *re.findall(r"// links: (\S+)", recipe)]
            execute(["g++", *CXX_FLAGS.split(), source, "-o", program, *libraries])
            built_from.write_text(recipe)
        return program

    def _from_cargo(self, name: str) -> Path:
        target = self._folder / "cargo"
        if not self._crates_built:
            progress("building the Rust peers")
            places = ["--manifest-path", str(SOURCES / "Cargo.toml"), "--target-dir", str(target)]
            flags = {"RUSTFLAGS": "-C target-cpu=native", "CFLAGS": "-march=native"}
            execute(["cargo", "build", "--release", "--locked", "--all-features", *places], flags)
            self._crates_built = True
        return target / "release" / name
