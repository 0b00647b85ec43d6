"""Takes VHDL through GHDL: into Verilog, and onto GHDL's simulator to check that Verilog."""

import re
import subprocess
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from noisygate.eda import tools
from noisygate.errors import InputError
from noisygate.hardware.keywords import RESERVED

SUFFIXES = (".vhd", ".vhdl")

_STANDARDS = ("08", "93c")
_OPTIONS = ("-fsynopsys", "-frelaxed", "--workdir=.")
_SECONDS = 600
_VECTORS = ("std_logic_vector", "std_ulogic_vector", "signed", "unsigned")
# The words that Verilog reserves and VHDL knows too. Any other may be a name in VHDL.
_SHARED_WORDS = """
alias and assert assume before begin bit case context cover default else end eventually for force
function generate if integer library nand new nor not null or package parameter process property
protected pure real release restrict return sequence signed std string strong time type unsigned
until use wait while with within xnor xor
"""
_WORD = re.compile(r'--.*|"[^"\n]*"|\'\w+|\w+')
_RENAMED = "_in_vhdl"

# GHDL 2 writes these operators wrongly, or leaves them in VHDL.
_REPAIRS = {
    r"(?m)^ */\*.*\*/\n": "",
    r"(\$signed\(\S+\)) >> ": r"\1 >>> ",
    r"= (\S+) ([/%]) (\S+); // s(?:div|rem)": r"= $signed(\1) \2 $signed(\3);",
    r"= (\S+) % (\S+); // smod": (
        r"= ($signed(\1) % $signed(\2) + $signed(\2) + 64'sd0) % $signed(\2);"
    ),
    r"(\w+) <= std_logic_vector\(abs (\S+)\);": r"assign \1 = \2 < 0 ? -\2 : \2;",
    r"(\w+) <= (\S+) when (\S+ [<>] \S+) else (\S+);": r"assign \1 = \3 ? \2 : \4;",
    r"(\w+) <= (\S+); -- \((?:port|nop|enable)\)": r"assign \1 = \2;",
    r" -: (\d+\]; //\(dyn_extract\))": r" +: \1",
    rf"\b(\w+){_RENAMED}\b": r"\\\1 ",
}
_BITS = re.compile(r"\"([01XZ]+)\"|(?<![\w\"])'([01XZ])'")
_CASE = re.compile(r"(?m)^ +\d+'b[01]+: (\w+) <= .*;\n(?= +endcase)")


@dataclass(frozen=True, eq=False)
class Vhdl:
    """The user's files by their names. Any table that they read is in `folder`."""

    texts: Mapping[str, str]
    top: str
    generics: Mapping[str, object]
    folder: Path
    standard: str = _STANDARDS[0]

    def as_verilog(self) -> tuple["Vhdl", str, str]:
        """Itself under the standard that GHDL accepts, the Verilog, and the name of its top."""
        problems = []
        for standard in _STANDARDS:
            vhdl = Vhdl(self.texts, self.top, self.generics, self.folder, standard)
            try:
                verilog = _repaired(vhdl._synthesized("verilog"), vhdl._synthesized("raw-vhdl"))
            except _GhdlFailed as problem:
                problems.append(problem)
            else:
                return vhdl, verilog, re.findall(r"(?m)^module \\?(\w+)", verilog)[-1]
        raise problems[0]

    def _synthesized(self, language: str) -> str:
        reserved = RESERVED.difference(_SHARED_WORDS.split())

        def rename(word: re.Match[str]) -> str:
            return word[0] + _RENAMED if word[0].lower() in reserved else word[0]

        texts = {name: _WORD.sub(rename, text) for name, text in self.texts.items()}
        values = [f"-g{name}={_plain(value)}" for name, value in self.generics.items()]
        with self._saved(texts) as (folder, files):
            words = ["--no-formal", f"--out={language}", *values, *files, "-e", self.top]
            return self._run(folder, "--synth", *words)

    @contextmanager
    def _saved(self, texts: Mapping[str, str]) -> Iterator[tuple[Path, list[str]]]:
        """A folder to run in, where the user's tables have their own names, and the files."""
        with tempfile.TemporaryDirectory(prefix="noisygate-") as name:
            files = [f"noisygate{number}.vhd" for number in range(len(texts))]
            for file, text in zip(files, texts.values(), strict=True):
                Path(name, file).write_text(text, encoding="latin-1", errors="replace")
            for entry in self.folder.resolve().iterdir():
                if not entry.name.startswith(("noisygate", "work-obj")):
                    Path(name, entry.name).symlink_to(entry)
            yield Path(name), files

    def _run(self, folder: Path, command: str, *words: str) -> str:
        program = tools.require("ghdl").path
        try:
            done = subprocess.run(
                [program, command, f"--std={self.standard}", *_OPTIONS, *words],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                encoding="latin-1",
                timeout=_SECONDS,
                check=False,
            )
        except subprocess.TimeoutExpired:
            raise InputError(f"GHDL did not finish {self.top} in {_SECONDS} seconds.") from None
        if not done.returncode:
            return done.stdout
        said = f"{done.stderr}\n{done.stdout}"
        errors = re.findall(r"(?m)^(?!.*:(?:note|warning):)\S+?:(?:\d+:\d+:|error:| ).*", said)
        problem = "it crashed" if "GHDL Bug" in said or not errors else errors[0]
        names = [*self.texts, "the bench"]
        problem = re.sub(r"noisygate(\d+)\.vhd", lambda file: names[int(file[1])], problem)
        raise _GhdlFailed(
            f"GHDL cannot take {self.top}: {problem.replace(_RENAMED, '')}. Correct that, try a "
            "newer GHDL, or give the Verilog netlist of your synthesis tool."
        )

    def simulate(
        self, clock: str | None, widths: Mapping[str, int], inputs: Sequence[Mapping[str, int]]
    ) -> Iterator[dict[str, str]]:
        """The outputs of the user's own text before each rising edge, as GHDL spells their bits.

        `widths` has every port. Each entry of `inputs` has a clock's values, but for the clock.
        """
        driven = list(inputs[0])
        read = [port for port in widths if port not in (*driven, clock)]
        bench = self._bench(clock, widths, driven, read)
        with self._saved({**self.texts, "the bench": bench}) as (folder, files):
            lines = (" ".join(f"{each[p]:0{widths[p]}b}" for p in driven) for each in inputs)
            (folder / "noisygate.in").write_text("".join(f"{line}\n" for line in lines))
            self._run(folder, "-i", *files)
            self._run(folder, "-m", "noisygate_bench")
            self._run(folder, "-r", "noisygate_bench", "--assert-level=none")
            rows = (folder / "noisygate.out").read_text().splitlines()
        return (dict(zip(read, row.split(), strict=True)) for row in rows)

    def _bench(
        self, clock: str | None, widths: Mapping[str, int], driven: list[str], read: list[str]
    ) -> str:
        types = self._declared_types()
        signals, connections, steps = [], [], {}
        for number, (port, width) in enumerate(widths.items()):
            kind, signal = types[port.lower()], f"s{number}"
            if kind not in (*_VECTORS, "std_logic", "std_ulogic"):
                raise InputError(
                    f"the port {port} of {self.top} is a {kind}. Add an entity above it with ports "
                    "of std_logic, std_logic_vector, signed or unsigned, and name that as top."
                )
            bits = f"({width - 1} downto 0)"
            is_vector = kind in _VECTORS
            start = " := (others => '0')" if port not in read else ""
            signals.append(f"signal {signal} : {kind if is_vector else 'unsigned'}{bits}{start};")
            connections.append(f"{port} => {signal}{'' if is_vector else '(0)'}")
            signals.append(f"shared variable v{number} : std_logic_vector{bits};")
            if port in read:
                steps[port] = f"write(row, std_logic_vector({signal})); write(row, ' ');"
            elif port in driven:
                steps[port] = (
                    f"read(row, v{number}); {signal} <= {kind if is_vector else 'unsigned'}"
                    f"(v{number});"
                )
            else:
                steps[port] = f'{signal} <= "1"; wait for 100 us; {signal} <= "0";'
        values = [
            f'{name} => "{value}"'
            if types.get(name.lower()) in ("string", *_VECTORS)
            else f"{name} => {_plain(value)}"
            for name, value in self.generics.items()
        ]
        return _BENCH.format(
            signals="\n".join(signals),
            top=self.top,
            generics=f"generic map ({', '.join(values)})" if values else "",
            ports=", ".join(connections),
            drive="\n".join(steps[port] for port in driven),
            read="\n".join(steps[port] for port in read),
            edge=steps[clock] if clock else "",
        )

    def _declared_types(self) -> dict[str, str]:
        """The name of the type of each port and generic of the top entity, all in lower case."""
        text = self._synthesized("vhdl").lower().replace(_RENAMED, "")
        entity = text[text.index(f"entity {self.top.lower()} is") :].partition("\nend")[0]
        types: dict[str, str] = {}
        for names, kind in re.findall(r"(?m)^ +([\w, ]+?) ?: (?:(?:in|out|buffer) )?(\w+)", entity):
            types |= dict.fromkeys(re.findall(r"\w+", names), kind)
        return types


class _GhdlFailed(InputError):
    """Another standard of VHDL may do."""


_BENCH = """
library ieee; use ieee.std_logic_1164.all; use ieee.numeric_std.all;
use ieee.std_logic_textio.all; use std.textio.all;
entity noisygate_bench is end;
architecture bench of noisygate_bench is
{signals}
begin
  design : entity work.{top} {generics} port map ({ports});
  process
    file stimulus : text open read_mode is "noisygate.in";
    file answers : text open write_mode is "noisygate.out";
    variable row : line;
  begin
    while not endfile(stimulus) loop
      readline(stimulus, row);
      {drive}
      deallocate(row);
      wait for 100 us;
      {read}
      writeline(answers, row);
      {edge}
    end loop;
    wait;
  end process;
end;
"""


def _plain(value: object) -> str:
    text = str(value).lower() if isinstance(value, bool) else str(value)
    if not isinstance(value, int | float | str) or not re.fullmatch(r"[\w .,:+/=-]+", text):
        raise InputError(
            f"a generic cannot be {value!r}. Give a number, true, false or plain text."
        )
    return text


def _repaired(verilog: str, vhdl: str) -> str:
    """`vhdl` is the same netlist with the same names. It has the `others` that GHDL 2 drops."""
    others = dict(re.findall(r"select (\w+) <=\n(?:.*,\n)* +(.*) when others;", vhdl))

    def with_default(last_arm: re.Match[str]) -> str:
        net = last_arm[1]
        default = re.sub(r"\(\d+ downto 0 => '(.)'\)", r"'\1 ", others.get(net, "'x"))
        return f"{last_arm[0]}      default: {net} <= {default};\n"

    def as_number(bits: re.Match[str]) -> str:
        digits = bits[1] or bits[2]
        return f"{len(digits)}'b{digits}"

    verilog = _BITS.sub(as_number, _CASE.sub(with_default, verilog))
    for wrong, right in _REPAIRS.items():
        verilog = re.sub(wrong, right, verilog)
    return verilog
