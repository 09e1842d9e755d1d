"""
A group study
=============

**Is the coupling stronger in one condition than in another, across participants?**

Compute the measure for each participant and condition, and turn it into an ``Evoked``. From
there on it is an ordinary MNE study, with a cluster permutation test over channels and
times.
"""

# %%
# One map over time for each participant
# --------------------------------------
# We simulate ten participants. Pz drives Fz after 0.04 s, more strongly when they attend.
# The seed and the lag are chosen beforehand, not from these data.

# sphinx_gallery_thumbnail_number = 2
import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_syncmeasures as ms

mne.set_log_level("warning")
rng = np.random.default_rng(0)
maps = {"attend": [], "ignore": []}
for _ in range(10):
    level = rng.uniform(0.5, 0.7)
    for condition, coupling in [("attend", level + 0.25), ("ignore", level)]:
        epochs = ms.simulation.scalp_erp(n_epochs=30, coupling=coupling, rng=rng)
        targets = [name for name in epochs.ch_names if name != "Pz"]
        con = ms.ensemble_synchronization(
            epochs, indices=(["Pz"] * len(targets), targets), max_lag=0.04
        )
        change = ms.apply_baseline(ms.at_lag(con, 0.04), (None, -0.07))
        maps[condition].append(ms.to_evoked(change, epochs.info, seed="Pz"))

# %%
# The grand averages rise in both conditions, and more so with attention.

_, ax = plt.subplots(figsize=(7, 3.2), layout="constrained")
for condition, evokeds in maps.items():
    grand = mne.grand_average(evokeds)
    ax.plot(grand.times, grand.get_data("Fz")[0], label=condition)
ax.set(title="Pz → Fz, grand average", xlabel="Time (s)", ylabel="T minus baseline")
ax.legend()
plt.show()

# %%
# The cluster test
# ----------------
# Each participant gives one difference between the conditions. The test flips their signs
# at random, and compares the clusters of neighbouring channels and times with the real
# ones.

differences = [mne.combine_evoked(pair, [1, -1]) for pair in zip(*maps.values())]
grand = mne.grand_average(differences)
adjacency, _ = mne.channels.find_ch_adjacency(grand.info, "eeg")
values = np.array([evoked.data.T for evoked in differences])
_, clusters, p_values, _ = mne.stats.spatio_temporal_cluster_1samp_test(
    values, adjacency=adjacency, out_type="mask"
)
print("p of the three strongest clusters:", np.sort(p_values)[:3].round(3))

significant = np.any([c for c, p in zip(clusters, p_values) if p <= 0.05], axis=0).T
scale = dict(scalings=1, units="T")
grand.plot_image(
    mask=significant, mask_style="both", show_names="all", titles="ΔT", **scale
)
grand.plot_topomap([0.1, 0.35, 0.6], mask=significant, cbar_fmt="%.3f", size=1.6, **scale)

# %%
# The outlined cluster is centred on Fz between about 0.2 and 0.5 s, which is what we
# simulated. It also takes in a few stray points that happen to touch it.
#
# For statistics elsewhere, :func:`~mne_syncmeasures.to_data_frame` gives a long table:

print(ms.to_data_frame(ms.average_over(change, tmin=0.2, tmax=0.5)).head(5))

# %%
# What can fool you
# -----------------
# A cluster's p-value says that the conditions differ somewhere. Its edges are not tested.
#
# Most measures depend on the number of trials and on the signal-to-noise ratio. Use the
# same number in each condition (:func:`mne.epochs.equalize_epoch_counts`), and check
# whether the power or the ERP differs too: a larger response alone raises T.
