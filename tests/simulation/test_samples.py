import csv
import math
import pickle

import numpy as np
import pytest

import eme
from eme._cli.main import run
from eme_backends.progress import watched_by

DECAY = "X -> Y @ X; X(0) = 20; Y(0) = 0"


def test_the_samples_are_the_paths_behind_the_estimate():
    model = eme.parse(DECAY)
    estimate = eme.simulate(model, "Y", times=[2, 0, 1], paths=300, samples=True)
    x, y = estimate.samples["X"], estimate.samples["Y"]
    assert x.shape == (300, 3)
    assert (x + y == 20).all() and (x[:, 1] == 20).all() and (x[:, 0] <= x[:, 2]).all()
    assert y.mean(axis=0) == pytest.approx(estimate.values)
    assert eme.simulate(model, "Y", times=[2, 0, 1], paths=300).values == estimate.values
    assert (pickle.loads(pickle.dumps(estimate)).samples["X"] == x).all()


def test_amounts_stay_whole_numbers_of_molecules():
    model = eme.parse("X -> 0 @ X; X(0) = 0.3", molecules=10)
    assert {*eme.simulate(model, "X", times=1, paths=300, samples=True).samples["X"].flat} == {0, 0.1, 0.2, 0.3}


def test_the_file_has_a_row_for_each_path_and_time(tmp_path):
    file = tmp_path / "paths.csv"
    assert run(["simulate", "ou-env", "y", "--at", "1,2", "--paths", "30", "--samples", str(file)]) == 0
    rows = list(csv.DictReader(file.read_text().splitlines()))
    assert [(row["path"], row["t"]) for row in rows[:3]] == [("1", "1"), ("1", "2"), ("2", "1")]
    samples = eme.simulate("ou-env", "y", times=[1, 2], paths=30, samples=True).samples
    assert [float(row["y"]) for row in rows] == samples["y"].ravel().tolist()


@pytest.mark.parametrize(("name", "says"), [("paths.txt", "ends in .csv"), ("none/paths.csv", "no folder")])
def test_a_file_that_cannot_take_the_samples_is_refused(tmp_path, capsys, name, says):
    assert run(["simulate", "ou-env", "y", "--samples", str(tmp_path / name)]) == 2
    assert says in capsys.readouterr().err


@pytest.mark.parametrize(("model", "fewest"), [(DECAY, 12), ("dX = -X dt + dW; X(0) = 20", 128)])
def test_the_picture_of_a_single_path_ends_at_its_value(tmp_path, model, fewest):
    with pytest.warns(eme.EmeWarning, match="one path gives no standard error"):
        estimate = eme.simulate(eme.parse(model), "X", times=3, paths=1, samples=True)
    assert math.isnan(estimate.standard_errors[0])
    [line] = estimate.plot_paths(tmp_path / "path.png").lines
    times, values = line.get_data()
    assert len(times) >= fewest
    assert (times[-1], values[-1], estimate.samples["X"][0, 0]) == (3, estimate.values[0], estimate.values[0])


def test_paths_that_were_not_kept_cannot_be_drawn():
    with pytest.raises(eme.InputError, match="samples=True"):
        eme.simulate(eme.parse(DECAY), "X", times=1, paths=100).plot_paths()


@pytest.mark.parametrize("model", ["0 -> X @ 3000; X(0) = 0", "dX = dW; X(0) = 0"])
def test_progress_rises_in_small_steps(model):
    shares = []
    with watched_by(lambda stage, done, total: stage == "simulating" and shares.append(done / total)):
        eme.simulate(eme.parse(model), "X", times=1, paths=20, step=0.005)
    rises = np.diff([*shares, 1])
    assert shares[0] == 0 and 0 <= rises.min() <= rises.max() < 0.1
