import io

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from helpers import SFREQ, as_mne, assert_same, dense, driven, noise
from matplotlib.patches import FancyArrowPatch

import mne_syncmeasures as ms

NAMES = ["Fz", "Cz", "Pz", "C3", "C4"]


@pytest.fixture(scope="module")
def chain():
    """Epochs in which Fz drives Cz, and Cz drives Pz."""
    x = noise(10, 5, 100, seed=1)
    for channel in (1, 2):
        x[:, channel] += np.roll(x[:, channel - 1], 2, -1)
    return as_mne(x, names=NAMES, tmin=-0.2).set_montage("easycap-M1")


def texts(figure):
    figure.savefig(io.BytesIO())
    return {item.get_text() for item in figure.findobj(plt.Text)}


def arrows(figure):
    """Return the names at the start and at the end of each line."""
    ax = figure.axes[0]
    names = {tuple(note.xy): note.get_text() for note in ax.findobj(plt.Annotation)}
    return {
        tuple(names[tuple(end)] for end in patch._posA_posB)
        for patch in ax.findobj(FancyArrowPatch)
    }


def test_time_lag_in_both_views(chain):
    con = ms.ensemble_synchronization(chain, max_lag=0.05)
    for view in ("lag", "time"):
        figure = ms.viz.plot_time_lag(con, "Fz", 1, view=view, mask=dense(con) > 0.05)
        mesh = figure.axes[0].collections[0]
        assert_same(mesh.get_array().filled(np.nan), dense(con)[0, 1], 0)
        x, y = mesh.get_coordinates()[7:9, 10:12].mean((0, 1))
        assert_same([x, y], [con.times[10], 0.02 + (view == "time") * con.times[10]])
        assert {"Seed Fz, target Cz", "T"} <= texts(figure)
    with pytest.raises(ValueError, match="not computed"):
        ms.viz.plot_time_lag(con, "Fz", "Fz")


def test_a_chain_shows_both_links_with_their_direction(chain):
    test = ms.surrogate_test(
        ms.granger_causality, chain, order=2, conditional=True, n_surrogates=39, rng=0
    )
    assert arrows(ms.viz.plot_network(test, chain.info)) == {("Fz", "Cz"), ("Cz", "Pz")}
    assert arrows(
        ms.viz.plot_network(test.observed, chain.copy().pick(NAMES[::-1]).info, n_lines=2)
    ) == {("Fz", "Cz"), ("Cz", "Pz")}
    ax = ms.viz.plot_matrix(test).axes[0]
    assert_same(ax.images[0].get_array().filled(0), dense(test.observed), 0)
    assert ax.collections[0].get_offsets().tolist() == [[1, 0], [2, 1]]
    leads = ms.coherence(
        chain, method="imcoh", fmin=8, fmax=12, faverage=True, indices=(["Cz"], ["Fz"])
    )
    assert arrows(ms.viz.plot_network(leads, chain.info)) == {("Fz", "Cz")}


@pytest.mark.parametrize(
    "method, name, symmetric",
    [
        ("plv", "viridis", False),
        ("frequency_mismatch", "RdBu_r", True),
        ("phase_lag", "twilight_shifted", True),
    ],
)
def test_colours_suit_the_kind(chain, method, name, symmetric):
    image = (
        ms.viz.plot_matrix(ms.phase_synchronization(chain, method=method)).axes[0].images[0]
    )
    assert image.cmap.name == name and (sum(image.get_clim()) == 0) == symmetric


def test_topomaps_have_the_measures_scale(chain):
    con = ms.ensemble_synchronization(chain)
    figure = ms.viz.plot_topomap(
        con, chain.info, seed="Cz", times=[0.105, 0.305], mask=dense(con) > 0.1
    )
    shown = dense(con)[1, [0, 2, 3, 4]][:, np.isin(np.round(con.times, 3), [0.105, 0.305])]
    assert_same(figure.axes[0].images[0].get_clim(), [shown.min(), shown.max()])
    assert {"0.105 s", "0.305 s", "T, seed Cz"} <= texts(figure)
    cluster = ms.synchronization_cluster(ms.phase_synchronization(chain))
    assert "Cluster locking ρ" in texts(ms.viz.plot_topomap(cluster, chain.info))
    with pytest.raises(ValueError, match="set_montage"):
        ms.viz.plot_topomap(con, chain.copy().set_montage(None).info)


def test_gradiometers_are_averaged_with_their_sign(recording):
    raw = mne.io.read_raw(
        recording("formats/sample_audvis_trunc_raw_sss.fif"), verbose="error"
    )
    con = ms.cross_correlation(raw)
    for ch_type in ("grad", "mag", "eeg"):
        names = raw.copy().pick(ch_type, exclude="bads").ch_names
        values = dense(con)[
            con.names.index(names[4]), [con.names.index(name) for name in names]
        ]
        values[4] = np.nan
        values = np.nanmean(values.reshape(-1, 2), 1) if ch_type == "grad" else values
        image = ms.viz.plot_topomap(con, raw.info, seed=names[4]).axes[0].images[0]
        assert image.get_clim()[1] == pytest.approx(np.nanmax(np.abs(values)))
        assert image.get_array().min() < 0 or ch_type == "eeg"
    assert (
        len(arrows(ms.viz.plot_network(ms.cross_correlation(raw, picks="mag"), raw.info)))
        == 20
    )


def test_intracranial_positions(seizure):
    with pytest.warns(RuntimeWarning, match="lack of a position: 'BTM1'"):
        figure = ms.viz.plot_network(ms.cross_correlation(seizure), seizure.info, n_lines=5)
    assert len(arrows(figure)) == 5 and {"x (mm)", "y (mm)"} <= texts(figure)


def test_curves_with_band_and_annotations():
    raw = as_mne(driven(2, 2000)).set_annotations(mne.Annotations(12, 0, "onset")).crop(2)
    test = ms.surrogate_test(
        ms.granger_causality, raw, order=3, window=3, n_surrogates=19, rng=0
    )
    figure = ms.viz.plot_curves(test, indices=(["A"], ["B"]), annotations=raw)
    curve, dots = figure.axes[0].lines[:2]
    assert_same([curve.get_ydata(), dots.get_ydata()], [dense(test.observed)[0, 1]] * 2)
    assert figure.axes[0].texts[0].xy[0] == 10
    assert {"A → B", "onset", "Surrogates, mean ± 2 SD", "Time (s)"} <= texts(figure)


def test_curves_of_many_pairs_and_the_grid(chain):
    con = ms.var_connectivity(chain, order=2)
    assert {"Mean of 20 pairs", "Frequency (Hz)"} <= texts(ms.viz.plot_curves(con))
    figure = ms.viz.plot_pair_grid(con)
    assert_same(figure.axes[7].lines[0].get_ydata(), dense(con)[1, 2])
    assert {"from Cz", "to Pz", "PDC"} <= texts(figure)
    assert "all" in texts(ms.viz.plot_curves(ms.mean_field(chain, window=0.5)))


def test_phase_difference():
    phase = 2 * np.pi * np.outer([10, 19.5], np.arange(1000) / SFREQ)
    figure = ms.viz.plot_phase_difference(
        np.cos(phase), 0, 1, ratio=(2, 1), tmin=2, sfreq=SFREQ
    )
    times, cycles = figure.axes[0].lines[0].get_data()
    assert_same(cycles, 0.5 * (times - 2))


@pytest.mark.parametrize("own", [False, True])
def test_events_and_their_walk(chain, own):
    events = ms.detect_events(chain, order=1 + own)
    options = dict(events=events) if own else dict(order=1)
    top, bottom = ms.viz.plot_events(chain, "Cz", "Fz", epoch=3, **options).axes
    assert_same(top.lines[1].get_xdata(), events[3]["Cz"])
    assert np.corrcoef(top.lines[0].get_ydata(), chain.get_data("Cz")[3, 0])[
        0, 1
    ] == pytest.approx(1)
    walks = ms.event_synchronization(
        chain, method="asymmetry", cumulative=True, average=False, **options
    )
    assert_same(bottom.lines[0].get_ydata(), dense(walks)[3, 1, 0])


def test_embedding_and_given_axes():
    found, (figure, axes) = (
        ms.estimate_embedding(ms.simulation.henon_ensemble(rng=0)),
        plt.subplots(3),
    )
    assert ms.viz.plot_embedding(found, axes=axes) is figure
    assert f"dim = {found.dim}" in texts(figure)
    with pytest.raises(ValueError, match="3 matplotlib Axes"):
        ms.viz.plot_embedding(found, axes=axes[0])


def test_odd_names_stay_text(chain):
    odd = [r"$\oops$", "é 1$", "a$b$", "C3", "C4"]
    epochs = chain.copy().rename_channels(dict(zip(NAMES, odd)))
    con = ms.ensemble_synchronization(epochs, max_lag=0.03)
    curves = ms.at_lag(con, 0)
    for figure in [
        ms.viz.plot_time_lag(con, 0, 1),
        ms.viz.plot_matrix(ms.average_over(curves)),
        ms.viz.plot_network(ms.average_over(curves), epochs.info),
        ms.viz.plot_topomap(curves, epochs.info, seed=0),
        ms.viz.plot_curves(curves, indices=([0], [1])),
        ms.viz.plot_pair_grid(curves),
        ms.viz.plot_events(epochs, 0, 1),
        ms.viz.plot_phase_difference(epochs, 0, 1),
        ms.viz.plot_embedding(ms.estimate_embedding(epochs)),
    ]:
        assert any(r"\$\oops\$" in text for text in texts(figure))


@pytest.mark.parametrize(
    "measure, options",
    [(ms.coherence, dict(method="imcoh")), (ms.cross_correlation, dict(max_lag=0.05))],
)
def test_the_mean_of_many_pairs_does_not_depend_on_their_order(measure, options):
    x = driven(6, 1000)
    figures = [
        ms.viz.plot_curves(measure(data, sfreq=SFREQ, **options)) for data in (x, x[::-1])
    ]
    assert_same(*(figure.axes[0].lines[0].get_ydata() for figure in figures))
