"""Read a MATPOWER case file, and put its buses and branches into a PyPSA network."""

import re
from pathlib import Path

import pandas as pd
import pypsa

BASE_MVA = 100.0
LEAST_RESISTANCE = 1e-6  # p.u.; PyPSA warns of zero

# The columns that are used, by position in each MATPOWER table.
COLUMNS = {
    "bus": {0: "bus", 2: "demand", 9: "v_nom"},
    "gen": {0: "bus", 8: "p_max"},
    "branch": {0: "bus0", 1: "bus1", 2: "r", 3: "x", 4: "b", 5: "s_nom", 8: "tap_ratio"},
}


def read_table(path: Path, name: str) -> pd.DataFrame:
    """Table `mpc.<name>`, with buses as text and each row's trailing comment as `note`."""
    body = path.read_text().split(f"mpc.{name} = [", 1)[1].split("];", 1)[0]
    rows = re.findall(r"^(.+?);[ \t%]*(.*)$", body, flags=re.MULTILINE)
    table = pd.DataFrame([numbers.split() for numbers, _ in rows])
    table = table[list(COLUMNS[name])].rename(columns=COLUMNS[name])
    numeric = {column: float for column in table if not column.startswith("bus")}
    return table.astype(numeric).assign(note=[note.strip() for _, note in rows])


def add_grid(n: pypsa.Network, path: Path) -> None:
    """Add the buses, lines and transformers. A branch with a tap ratio is a transformer."""
    v_nom = read_table(path, "bus").set_index("bus").v_nom
    n.add("Bus", v_nom.index, v_nom=v_nom, carrier="AC")

    branches = read_table(path, "branch").drop(columns="note")
    branches["r"] = branches.r.clip(lower=LEAST_RESISTANCE)
    ends = branches.bus0 + "-" + branches.bus1
    circuit = ends.groupby(ends).cumcount() + 1
    branches.index = ends.where(circuit == 1, ends + " " + circuit.astype(str))

    lines = branches[branches.tap_ratio == 0].drop(columns="tap_ratio")
    ohms = lines.bus0.map(v_nom) ** 2 / BASE_MVA
    n.add("Line", lines.index, carrier="AC", **_rebase(lines, ohms))

    transformers = branches[branches.tap_ratio != 0]
    own_base = transformers.s_nom / BASE_MVA
    n.add("Transformer", transformers.index, model="pi", **_rebase(transformers, own_base))


def _rebase(branches: pd.DataFrame, factor: pd.Series) -> pd.DataFrame:
    """The branches with impedances multiplied, and susceptances divided, by `factor`."""
    return branches.assign(r=branches.r * factor, x=branches.x * factor, b=branches.b / factor)
