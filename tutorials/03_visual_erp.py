"""
A real visual ERP, with significance
====================================

**Are Fz and Cz coupled in a visual attention task, and does the stimulus change that?**

These are two questions, and each needs its own comparison. The recording is EEGLAB's
tutorial data (Swartz Center for Computational Neuroscience, UC San Diego): 80 squares
appear, and the participant presses a button.
"""

# %%
# The epochs
# ----------

# sphinx_gallery_thumbnail_number = 2
import mne

import mne_syncmeasures as ms

mne.set_log_level("warning")
raw = ms.datasets.visual_erp().filter(1, 30)
epochs = mne.Epochs(raw, event_id="square", tmin=-0.3, tmax=0.8, preload=True)
epochs.average().plot_joint(times=[0.2, 0.38], title=None)

# %%
# The largest response is a positive wave near 0.4 s.
#
# T for all 870 pairs
# -------------------
# A delay vector of ten samples is 70 ms long here, which is the resolution in time. A
# result can be kept with ``con.save("t.nc")`` and
# :func:`~mne_syncmeasures.read_connectivity`.

con = ms.ensemble_synchronization(epochs, max_lag=0.1, n_jobs=2)
ms.viz.plot_time_lag(con, "Fz", "Cz")

# %%
# There is a band around lag 0 at all times, even before the stimulus. Near 0.38 s it
# becomes brighter and spreads to other lags.
#
# Does the stimulus change it?
# ----------------------------
# Subtract the baseline. It ends before 0, since a value draws on the samples around it.

change = ms.apply_baseline(ms.at_lag(con, 0), (None, -0.05))
ms.viz.plot_topomap(change, epochs.info, seed="Fz", times=[0.1, 0.2, 0.38, 0.6])

# %%
# Fz's coupling rises mostly near 0.38 s, and over much of the head.
#
# Is it more than two evoked responses?
# -------------------------------------
# Pair Fz with Cz from *other* trials. That keeps all that is locked to the stimulus, and
# breaks what the channels share within a trial. The p-values are corrected for testing
# every time.

pair = (["Fz"], ["Cz"])
test = ms.surrogate_test(ms.ensemble_synchronization, epochs, indices=pair, rng=0)
print(test.hypothesis)
ms.viz.plot_curves(test)

# %%
# T is far above the surrogates throughout, so the channels are coupled beyond their evoked
# responses. But the band of the surrogates rises near 0.38 s as well: part of the peak is
# just the two ERPs.
#
# With lags, the same test outlines the significant region in white.

test = ms.surrogate_test(
    ms.ensemble_synchronization, epochs, indices=pair, max_lag=0.25, rng=0
)
ms.viz.plot_time_lag(test, "Fz", "Cz")

# %%
# What can fool you
# -----------------
# The significant region is centred on lag 0 and is there before the stimulus. Two nearby
# electrodes that see the same sources, against the same reference, give just that. The
# test shows that the *signals* are related, not that two brain areas communicate
# (:doc:`07_is_it_real`). The region's width in lag comes from the length of a delay vector
# and from the filter, and is no transmission delay. And one participant is no group
# (:doc:`08_group_study`).
