import re
import sys

import mne
import numpy as np
import pytest
from helpers import SFREQ, as_mne, driven
from scipy.io import savemat

from mne_syncmeasures import demo


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Return what the demo prints for these arguments."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(demo.warnings, "formatwarning", demo.warnings.formatwarning)

    def printed(*arguments):
        monkeypatch.setattr(sys, "argv", ["demo", *arguments])
        try:
            demo._main()
        except SystemExit as stop:
            assert stop.code == 1
        return "".join(capsys.readouterr())

    return printed


def test_it_finds_the_simulated_coupling(run, tmp_path):
    printed = run()
    assert re.search(r"Largest rise.* lag \+0.040 s \(Pz leads\)", printed)
    assert re.search(r"Largest excess.*\n  T is 0\.\d+ above chance", printed)
    assert len(list((tmp_path / "demo_output").glob("*.png"))) == 2


def test_epochs_of_mne_and_of_eeglab(run):
    x = driven(9, 3, 90)
    as_mne(x).save("my-epo.fif")
    assert "No topomap" in run("my-epo.fif")
    events = [("go", 90.0 * k + 1) for k in range(9)]
    trials = dict(data=x.transpose(1, 2, 0), nbchan=3, trials=9, pnts=90, srate=SFREQ)
    trials.update(xmin=0.0, xmax=0.89)
    trials["chanlocs"] = np.rec.fromarrays([list("ABC")], names=["labels"])
    trials["event"] = np.rec.fromrecords(events, names=["type", "latency"])
    trials["epoch"] = np.rec.fromrecords(
        [(0.0, "go")] * 9, names=["eventlatency", "eventtype"]
    )
    savemat("trials.set", trials, appendmat=False)
    assert re.search(r"seed A, target B.* lag \+0.030", run("trials.set"))


def test_a_continuous_file_needs_an_event(run):
    x = np.vstack([driven(3, 3000), 7.0 * (np.arange(3000) % 200 == 100)])
    raw = as_mne(x, ["eeg"] * 3 + ["stim"])
    raw.set_annotations(mne.Annotations(np.arange(2, 28, 2), 0, "tone")).save("my_raw.fif")
    assert re.search("is continuous.*EVENT.*'7', 'tone'", run("my_raw.fif"))
    assert "has no event 'beep'" in run("my_raw.fif", "--event", "beep")
    for event, n in [("7", 15), ("tone", 13)]:
        assert f"{n} epochs" in run("my_raw.fif", "--event", event)


def test_a_file_that_is_neither(run, tmp_path):
    (tmp_path / "notes.fif").write_text("no recording")
    assert "neither as epochs" in run("notes.fif")
