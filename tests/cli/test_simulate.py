import csv
import gzip
import inspect
import io
from pathlib import Path

import numpy as np
import pytest
from Bio import AlignIO, SeqIO

from ctmn_phylo import InputError, load_model, make_model, random_model, save_model, simulate
from ctmn_phylo.analysis.fit import Fit
from ctmn_phylo.cli.simulate import simulate as simulate_command
from ctmn_phylo.formats.models.fit_folder import write_fit
from ctmn_phylo.formats.newick import parse_newick
from ctmn_phylo.formats.tree_file import read_tree
from ctmn_phylo.learning.outcomes import Convergence, SharedStatistics
from ctmn_phylo.protein.alphabet import encode
from ctmn_phylo.trees.ete import to_ete
from ctmn_phylo.workflows.inputs.alignments import as_alignment

FAMILY = {"one/5-12": "MKVLWEDH", "two": "MK--WEXH", "three": "-KILWE--"}
ROOT = "MRVLFEDH"


@pytest.fixture(scope="module")
def coupled():
    return random_model(30, seed=1)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, coupled):
    """A working folder with a model, a tree and a fit."""
    monkeypatch.chdir(tmp_path)
    save_model(coupled, "model.npz")
    Path("tree.nwk").write_text("((a:0.2,b:0.3)95:0.4,(c:0.1,d:0.6):0.2,e:0);")
    Path("family.fasta").write_text("".join(f">{name}\n{row}\n" for name, row in FAMILY.items()))
    model = make_model(np.zeros((8, 20)), positions=range(5, 13), focus=FAMILY["one/5-12"])
    tree = parse_newick("((one/5-12:0.5,two:0.5)inner:0.1,three:0.7)top;", "tree")
    statistics, convergence = SharedStatistics(*np.zeros((4, 20, 20))), Convergence(True, 1, 0.1, (), ())
    Path("fit").mkdir()
    write_fit(Fit(model, tree, as_alignment(FAMILY), encode(ROOT), "none", convergence, None, statistics), "fit")


@pytest.fixture
def run(command):
    def run_line(line):
        status, out, err = command("simulate", *line.split())
        assert status == 0, err
        return out, err

    return run_line


def rows(path):
    with Path(path).open() as stream:
        return {record.id: str(record.seq) for record in SeqIO.parse(stream, "fasta")}


def gap_mask(row):
    return [letter == "-" for letter in row]


def test_the_command_and_the_function_have_the_same_options():
    ours, theirs = (inspect.signature(function).parameters for function in (simulate_command, simulate))
    assert list(ours) == [name for name in theirs if name != "progress"]
    assert all(ours[name].default == theirs[name].default for name in ours if name != "output")


def test_the_same_seed_gives_the_same_bytes_on_one_thread_or_two(run):
    for name, options in (("a", "--seed 1 --threads 1"), ("b", "--seed 1 --threads 2"), ("c", "--seed 2")):
        run(f"model.npz --tips 2000 --selection 1.1 --gamma 1 --history {name}.tsv -o {name}.fasta {options}")
    for ending in (".fasta", ".tsv", ".tree.nwk"):
        assert Path("a" + ending).read_bytes() == Path("b" + ending).read_bytes() != Path("c" + ending).read_bytes()


def test_the_reported_seed_repeats_the_run_and_the_written_tree_is_the_one_used(run):
    _, message = run("model.npz --tips 20 --scale 3 -o a.fasta")
    seed = message.split("seed ")[1].split(")")[0]
    run(f"model.npz --tree a.tree.nwk --seed {seed} -o b.fasta")
    assert rows("a.fasta") == rows("b.fasta")
    assert read_tree("a.tree.nwk").length == pytest.approx(38 * 0.3)


def test_ancestors_tree_and_history_agree(run):
    run("model.npz --tree tree.nwk --ancestors --history h.tsv --seed 1 -o a.fasta")
    made, tree = rows("a.fasta"), read_tree("a.tree.nwk")
    assert list(made) == list(tree.names)
    events = list(csv.DictReader(Path("h.tsv").read_text().splitlines(), delimiter="\t"))
    assert len(events) > 20
    for node, parent in zip(tree.names[1:], (tree.names[k] for k in tree.parents[1:]), strict=True):
        letters = list(made[parent])
        for event in (event for event in events if event["node"] == node):
            assert (event["parent"], event["old"]) == (parent, letters[int(event["position"]) - 1])
            letters[int(event["position"]) - 1] = event["new"]
        assert "".join(letters) == made[node]
    run("model.npz --tree tree.nwk --seed 1 -o tips.fasta")
    assert rows("tips.fasta") == {name: made[name] for name in "abcde"}


def test_a_replicate_can_be_redrawn_alone(run):
    run("model.npz --tips 5 --gamma 1 --replicates 3 --seed 1 -o all.fasta.gz")
    run("model.npz --tips 5 --gamma 1 --first-replicate 3 --seed 1 -o one.fasta")
    made = [gzip.decompress(Path(f"all_{k}.fasta.gz").read_bytes()) for k in (1, 2, 3)]
    assert len(set(made)) == 3
    assert made[2] == Path("one_3.fasta").read_bytes()


@pytest.mark.parametrize(("shared_root", "roots"), [(False, 3), (True, 1)])
def test_replicates_have_new_roots_or_share_one(coupled, shared_root, roots):
    result = simulate(coupled, tips=3, replicates=3, shared_root=shared_root, ancestors=True, seed=1)
    assert len({result.sequences(k)["n1"] for k in result.replicates}) == roots
    assert len({result.sequences(k)["t1"] for k in result.replicates}) == 3


def test_imitation_has_the_familys_names_gaps_and_root(run):
    run("fit --imitate --ancestors --seed 1 -o a.fasta")
    made = rows("a.fasta")
    assert made["top"] == ROOT
    assert "-" not in made["inner"]
    assert all(gap_mask(made[name]) == gap_mask(row) for name, row in FAMILY.items())
    run("fit --imitate --root equilibrium --seed 1 -o b.fasta")
    assert list(rows("b.fasta")) == list(FAMILY)
    assert rows("b.fasta")["three"] != made["three"]


@pytest.mark.parametrize(
    ("root", "expected"),
    [("focus", "MKVLWEDH"), ("inferred", ROOT), ("family.fasta", "MKVLWEDH"), ("acdefghi", "ACDEFGHI")],
)
def test_roots(run, root, expected):
    run(f"fit --tree tree.nwk --root {root} --scale 30 --frozen 5,10-12 --ancestors -o a.fasta --seed 1")
    made = list(rows("a.fasta").values())
    assert made[0] == expected
    assert {row[0] + row[5:] for row in made} == {expected[0] + expected[5:]}
    assert len({row[1:5] for row in made}) > 5


def test_an_ambiguous_root_is_settled_with_a_notice(run):
    out, err = run("fit --tips 2 --root MB-LWEDH --scale 0 -o -")
    assert out.split()[1][1] in "DN"
    assert "at 2 sites" in err


def test_gaps_come_from_the_row_of_the_same_name_or_from_any(run):
    Path("tree.nwk").write_text("(three:1,other:1,one_5-12:1,two:1);")
    Path("wide.fasta").write_text(
        "".join(f">{name}\n{row}{'A' if name == 'two' else '-'}\n" for name, row in FAMILY.items())
    )
    _, err = run("fit --tree tree.nwk --gaps wide.fasta -o a.fasta --seed 1")
    made = rows("a.fasta")
    assert [gap_mask(made[name]) for name in ("one_5-12", "two", "three")] == list(map(gap_mask, FAMILY.values()))
    assert gap_mask(made["other"]) in map(gap_mask, FAMILY.values())
    assert "'other'" in err


@pytest.mark.parametrize("source", [{"tips": 9000}, {"draws": 1300}])
def test_a_streamed_file_holds_what_the_result_gives(source):
    result = simulate("wag", sites=8, gaps="family.fasta", output="a.fasta", seed=1, **source)
    assert rows("a.fasta") == result.sequences()
    assert result.files[0] == Path("a.fasta")


@pytest.mark.parametrize(
    ("name", "reader"), [("phylip", "phylip-relaxed"), ("nexus", "nexus"), ("stockholm", "stockholm")]
)
def test_formats_on_standard_output(run, name, reader):
    out, _ = run(f"jtt --sites 12 --tips 4 --seed 1 --format {name} -o -")
    made = {record.id: str(record.seq) for record in AlignIO.read(io.StringIO(out), reader)}
    assert made == simulate("jtt", sites=12, tips=4, seed=1).sequences()


def test_python_takes_and_gives_ete3_and_biopython():
    family, tree = (
        AlignIO.read("family.fasta", "fasta"),
        to_ete(parse_newick("((two:0.1,three:0.2):0.3,x:0.4);", "tree")),
    )
    result = simulate("lg", sites=8, tree=tree, root=family[0], gaps=family, seed=1)
    evolved, alignment = result.to_ete(), result.to_biopython()
    assert evolved.sequence == FAMILY["one/5-12"]
    assert {tip.name: tip.sequence for tip in evolved} == {record.id: str(record.seq) for record in alignment}
    assert gap_mask(alignment[0].seq) == gap_mask(FAMILY["two"])
    assert repr(result) == "Simulation(3 rows of 8 sites, 1 replicate, seed 1)"
    with pytest.raises(InputError, match="replicate is 2"):
        result.states(2)


def test_a_random_model_on_a_structure_is_saved_with_its_simulation(run):
    lines = [
        f"ATOM  {k + 1:5}  CA  GLY A{k + 1:4}    {4.4 * np.cos(k):8.3f}{4.4 * np.sin(k):8.3f}{0.7 * k:8.3f}  1.00 20.00"
        f"{'C':>12}\n"
        for k in range(25)
    ]
    Path("coil.pdb").write_text("".join(lines))
    run("random --structure coil.pdb --tips 6 --root focus --seed 3 -o a.fasta")
    model = load_model("a.model.npz")
    assert model.focus == "G" * 25
    assert [0, 6] in model.network.contacts.tolist()
    run("a.model.npz --tips 6 --root focus --seed 3 -o b.fasta")
    assert rows("a.fasta") == rows("b.fasta")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("model.npz --tips 5 --tree tree.nwk", "cannot be combined"),
        ("model.npz --imitate", "fit folder"),
        ("model.npz --root inferred", "Only a fit"),
        ("model.npz --root focus", "no focus"),
        ("model.npz --root missing.fasta", "nor a file"),
        ("model.npz --root family.fasta", "8 residues"),
        ("fit --root MKVLWED1", "'1' at position 12"),
        ("model.npz --gaps family.fasta", "8 columns"),
        ("fit --frozen 4", "from 5 to 12"),
        ("fit --frozen 9-7", "rising"),
        ("model.npz --sites 5", "set by this model"),
        ("model.npz --coupling 1", "'random'"),
        ("model.npz --tree tree.nwk --shape star", "random tree"),
        ("model.npz --draws 5 --ancestors", "needs a tree"),
        ("model.npz --tree tree.nwk --scale 1e12", "limit for 30 sites"),
        ("model.npz --tips 100000 --mean-branch 1e5 --shape star", "substitutions, and the limit"),
        ("model.npz --scale nan", "scale is nan"),
        ("model.npz --gamma 0", "gamma is 0"),
        ("model.npz --gamma-categories 4", "give gamma"),
        ("model.npz --replicates 0", "replicates is 0"),
        ("model.npz --history a.fasta", "two results"),
        ("model.npz --history - --tree-output -", "Only one of"),
        ("model.npz --tree tree.nwk --tree-output tree.nwk", "also an input"),
        ("fit --history fit/contacts.tsv", "input"),
        ("lg", "give --sites"),
        ("random", "needs a number of sites"),
        ("dayhoff", "no file"),
    ],
)
def test_bad_options_are_explained_and_write_nothing(command, line, cause):
    before = set(Path().iterdir())
    status, _, err = command("simulate", *line.split(), "-o", "a.fasta")
    assert status == 2
    assert cause in err
    assert set(Path().iterdir()) == before
