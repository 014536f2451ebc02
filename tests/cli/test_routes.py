import json
from pathlib import Path

from pytest import approx


def test_the_routes_of_a_file(command):
    Path("pair.csv").write_text("source,target,weight\n=A,B,1\nB,=A,0.3\n")
    line = "routes pair.csv --beta 0.1 --json --csv routes.csv --figure routes.png --output r.npz"
    table = json.loads(command(line).out)["table"]
    assert [row["leader"] for row in table] == ["=A", "B"]
    assert [row["action"] * 0.05**2 for row in table] == approx([0.012813, 0.01947], rel=1e-3)
    assert table[0]["leader_at_gate"] == approx(0.34080, abs=1e-5)
    assert "\n'=A," in Path("routes.csv").read_text() and Path("routes.png").stat().st_size
    assert json.loads(command("info r.npz --json").out)["table"] == table
    assert "Route 1: the gate is not an" in command("routes pair.csv --shear 1 --most 1").out
    assert "must be stable" in command("routes pair.csv --gamma 1", 1).err
    assert "unrecognized" in command("routes pair.csv --threshold 1", 2).err
