from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ctmn_phylo import InputError
from ctmn_phylo.formats.trajectory_csv import read_snapshots
from ctmn_phylo.general import CTMN, Variable, read_trajectories, sample_trajectories, write_trajectories
from tests.general_networks import networks, replay

STORED = Path(__file__).parents[1] / "stored" / "trajectories.csv"
CHANNEL = CTMN([Variable("gate", ["closed", "open"]), Variable("charge", [-1, 0, 1])])


def saved(folder, text):
    (folder / "data.csv").write_text(text)
    return folder / "data.csv"


def test_stored_file_opens_and_is_what_we_write(tmp_path):
    data = read_trajectories(STORED, CHANNEL)
    assert (data.starts.tolist(), data.durations.tolist()) == ([[0, 0], [1, 2]], [2, 1.5])
    assert (data.state.tolist(), data.accepted.tolist()) == ([1, 2, 1], [True, False, True])
    write_trajectories(data, tmp_path / "copy.csv")
    assert (tmp_path / "copy.csv").read_text() == STORED.read_text()


@settings(max_examples=25)
@given(networks(["logistic"]), st.booleans(), st.sampled_from(["a.csv", "a.tsv.gz"]))
def test_round_trip(tmp_path_factory, network, rejected, name):
    path = tmp_path_factory.mktemp("trajectories") / name
    data = sample_trajectories(network, [1.5, 0.0, 0.3], count=3, rejected=rejected, seed=1)
    write_trajectories(data, path)
    read = read_trajectories(path, network)
    assert list(replay(read)) == list(replay(data))
    assert (read.accepted is not None) == rejected


def test_awkward_labels_survive(tmp_path):
    network = CTMN([Variable("=sum, total", ["NA", "+x", 'a"b', "1", "1.0"]), Variable("NA", [True, False])])
    data = sample_trajectories(network, 10, seed=2)
    write_trajectories(data, tmp_path / "data.csv")
    assert list(replay(read_trajectories(tmp_path / "data.csv", network))) == list(replay(data))


def test_a_data_frame_s_spelling_in_any_order(tmp_path):
    text = "State;Variable;Time;Trajectory\nNA;NA;12;a\n1,0;charge;10,5;a\nopen;gate;10;a\n0.0;charge;10;a\n"
    assert list(replay(read_trajectories(saved(tmp_path, text), CHANNEL))) == [
        ((1, 1), 0.5, (1, 2), True),
        ((1, 2), 1.5, None, False),
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0,2.0,,,\n", "", "line 6: Trajectory '0' has no end"),
        ("0,2.0,,,\n", "0,1.0,,,\n0,2.0,,,\n", "line 7: This row ends its trajectory"),
        ("0,0.0,charge,-1,\n", "", "line 2: Trajectory '0' starts without charge"),
        ("0.25,gate,open", "0.25,gate,ajar", "line 4: gate has no state 'ajar'"),
        ("0.25,gate,open", "0.25,gate,closed", "line 4: gate already has this state"),
        ("0.25,gate", "0.25,door", "line 4: No variable is named 'door'"),
        ("0.25", "soon", "line 4: expected a number"),
        ("open,1", "open,maybe", "line 4: accepted is 'maybe'"),
        ("0.25", "0,25", "line 4 has 6 cells"),
        ("time", "when", "no column named 'time'"),
    ],
)
def test_faults_name_their_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_trajectories(saved(tmp_path, STORED.read_text().replace(old, new)), CHANNEL)


def test_snapshots(tmp_path):
    text = "trajectory,time,variable,state\na,3,gate,open\nb,0,charge,1\na,1,charge,-1\na,1,gate,NA\na,3,charge,0\n"
    first, second = read_snapshots(saved(tmp_path, text), CHANNEL.variables)
    assert (first.times.tolist(), first.states.tolist(), second.states.tolist()) == (
        [1, 3],
        [[-1, 0], [1, 1]],
        [[-1, 2]],
    )
    with pytest.raises(InputError, match="line 7: gate already has another state"):
        read_snapshots(saved(tmp_path, text + "a,3,gate,closed\n"), CHANNEL.variables)
