#!/usr/bin/env python3
"""Lets a tool read the library headers once for several sources, instead of once for each.

  scripts/merged.py groups SOURCE...        prints the sources that can be merged, a group a line
  scripts/merged.py tidy BUILD SOURCE...    runs clang-tidy, with BUILD's compile commands

Sources whose local names would clash go in different groups. Names are found by the layout that
clang-format gives them, so a clash can be missed. That costs time and nothing else: only what
clang-tidy says of a source on its own is ever reported.
"""

import json
import os
import re
import shlex
import subprocess
import sys
from bisect import bisect_left
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import accumulate
from pathlib import Path

# More would save little, and leave a core idle for longer at the end.
MOST_IN_GROUP = 24

ANONYMOUS_NAMESPACE = re.compile(r"^namespace \{$(.*?)^\}  // namespace$", re.M | re.S)
DECLARATION = re.compile(
    r"""^(?:template\ <.*>\s)?
        (?: (?:class|struct|union|enum\ class|enum|concept)\ (?:\[\[\w+\]\]\ )?(\w+)
          | using\ (\w+)\ =
          | (?!namespace|using|template)[\w\[][^(=\n]*?[\ *&](\w+)(?:\(|\ =|\{|\[|;))""",
    re.M | re.X,
)
# These would reach into the sources that follow.
LEAK = re.compile(r"^#\s*(?:define|undef|pragma)|^using namespace (?!std::\w+_literals)", re.M)

# The compile commands are GCC's, and clang does not know all of its warnings.
TIDY = [
    "clang-tidy-19",
    "--quiet",
    "--extra-arg=-Wno-unknown-warning-option",
    "--extra-arg=-Wno-pragma-once-outside-header",
    "--extra-arg=-fno-caret-diagnostics",
]


def declared(text: str) -> set[str]:
    return {"".join(names) for names in DECLARATION.findall(text)}


@dataclass
class Group:
    sources: list[Path] = field(default_factory=list)
    names: set[str] = field(default_factory=set)


def groups_of(sources: list[Path]) -> list[list[Path]]:
    groups: list[Group] = []
    alone = []
    headers = {header for source in sources for header in source.parent.glob("*.hpp")}
    shared = declared("".join(header.read_text() for header in headers))
    for source in sorted(sources):
        text = source.read_text()
        names = declared("".join(ANONYMOUS_NAMESPACE.findall(text)))
        # A local name could hide a header's from the sources that follow.
        if LEAK.search(text) or names & shared:
            alone.append([source])
            continue
        fitting = (g for g in groups if len(g.sources) < MOST_IN_GROUP and not g.names & names)
        group = next(fitting, None)
        if group is None:
            groups.append(group := Group())
        group.sources.append(source)
        group.names |= names
    return [group.sources for group in groups] + alone


class Tidy:
    def __init__(self, build: Path) -> None:
        self.build = build.resolve()
        self.flags: dict[Path, tuple[str, ...]] = {}
        self.targets: dict[Path, str] = {}
        for entry in json.loads((build / "compile_commands.json").read_text()):
            words = shlex.split(entry["command"])
            source, output = Path(entry["file"]).resolve(), words.index("-o")
            self.flags[source] = tuple(words[1:output])
            self.targets[source] = words[output + 1].partition(".dir/")[0]

    def plan(self, files: list[Path]) -> list[list[Path]]:
        """The largest groups come first, so that no core is left alone with one at the end."""
        alike = defaultdict(list)
        for file in files:
            # A header has no compile command, and stays alone. Two programs may define one name.
            source = file.resolve()
            alike[(file.parts[:2], self.targets.get(source), self.flags.get(source, file))].append(
                file
            )
        groups = [group for sources in alike.values() for group in groups_of(sources)]
        return sorted(groups, key=lambda group: -sum(file.stat().st_size for file in group))

    def findings(self, *arguments: str | Path) -> str:
        done = subprocess.run([*TIDY, *arguments], capture_output=True, text=True, check=False)
        if done.returncode == 0:
            return ""
        return done.stdout + done.stderr or f"clang-tidy ended with status {done.returncode}\n"

    def check_merged(self, group: list[Path]) -> tuple[str, list[Path]]:
        """Returns the findings, and the sources that they point into."""
        unit = self.build / "merged" / "-".join(group[0].parts)
        unit.parent.mkdir(exist_ok=True)
        # The text is copied rather than included, since some checks see only the main file. A
        # macro makes readability-duplicate-include forget the includes before it.
        divider = "\n#define FURROW_NEXT_SOURCE\n#undef FURROW_NEXT_SOURCE\n"
        texts = [source.read_text() + divider for source in group]
        unit.write_text("".join(texts))
        folders = sorted({f"-iquote{source.resolve().parent}" for source in group})
        # One source's variable may have the name of another's constant. The build checks -Wshadow.
        flags = [*self.flags[group[0].resolve()], *folders, "-Wno-shadow"]
        found = self.findings("--config-file=.clang-tidy", unit, "--", *flags)

        last_lines = list(accumulate(text.count("\n") for text in texts))
        lines = re.findall(rf"{re.escape(unit.name)}:(\d+):\d+: error", found)
        return found, sorted({group[bisect_left(last_lines, int(line))] for line in lines})

    def passes_alone(self, file: Path) -> bool:
        # Without a compile command of its own, a C source would borrow one for C++.
        unlisted_c = file.suffix == ".c" and file.resolve() not in self.flags
        flags = ["--", "-std=c99", "-Iinclude"] if unlisted_c else []
        found = self.findings("-p", self.build, file, *flags)
        print(found, end="", flush=True)
        return not found

    def passes(self, group: list[Path]) -> bool:
        if len(group) == 1:
            return self.passes_alone(group[0])
        found, suspects = self.check_merged(group)
        if not found:
            return True
        if not all([self.passes_alone(source) for source in suspects]):
            return False
        # A header's fault shows with the first source that includes it, and once is enough.
        if not all(self.passes_alone(source) for source in group if source not in suspects):
            return False
        print(
            f"furrow: note: {group[0]} and {len(group) - 1} more pass, but had to be checked one "
            f"by one, which is slow. Merged, they gave:\n{found}",
            end="",
            flush=True,
        )
        return True


def main() -> int:
    match sys.argv[1:]:
        case ["groups", *names]:
            for group in groups_of([Path(name) for name in names]):
                print(*group, sep="|")
            return 0
        case ["tidy", build, *names]:
            tidy = Tidy(Path(build))
            jobs = int(os.environ.get("JOBS") or len(os.sched_getaffinity(0)))
            with ThreadPoolExecutor(jobs) as pool:
                verdicts = list(pool.map(tidy.passes, tidy.plan([Path(name) for name in names])))
            return 0 if all(verdicts) else 1
    print(__doc__, file=sys.stderr)
    return 2


if __name__ == "__main__":
    sys.exit(main())
