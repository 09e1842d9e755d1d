"""
From source labels to a circle
==============================

**Which brain areas act on which?**

Source estimates have too many vertices to pair, so take one time course for each label.
"""

# %%
# Source estimates
# ----------------
# Yours come from :func:`mne.minimum_norm.apply_inverse_epochs`. Here we simulate 30 trials
# of five areas with two vertices each, linked as in Baccalá and Sameshima's system.

import mne
import numpy as np

import mne_syncmeasures as ms

mne.set_log_level("warning")
sfreq, rng = 100.0, np.random.default_rng(0)
areas = ["cuneus", "fusiform", "precuneus", "supramarginal", "parsopercularis"]
labels = [
    mne.Label([2 * k, 2 * k + 1], hemi="lh", name=f"{a}-lh") for k, a in enumerate(areas)
]
trials = np.split(ms.simulation.baccala(n_times=3000, rng=rng).get_data(), 30, axis=1)
vertices = [np.arange(10), np.arange(0)]
stcs = [mne.SourceEstimate(x.repeat(2, 0), vertices, 0, 1 / sfreq) for x in trials]

# %%
# Labels as channels
# ------------------
# The measures take the time courses as they are, even as a generator. As Epochs they also
# have names and events. With a real source space, pass it and ``mode="mean_flip"``.

courses = mne.extract_label_time_course(stcs, labels, None, mode="mean")
info = mne.create_info([label.name for label in labels], sfreq, "eeg")
epochs = mne.EpochsArray(courses, info)
test = ms.surrogate_test(
    ms.granger_causality, epochs, conditional=True, order=4, n_surrogates=99, rng=0
)
ms.viz.plot_circle(test)

# %%
# The circle needs no positions. It shows the five significant links, which are the true
# ones.
#
# What can fool you
# -----------------
# The ``order`` must span the longest delay, three samples here. Left to itself the BIC
# chooses 2, and two false links then make up for the missing lag. Check that your links
# survive a higher order.
#
# An inverse solution leaks between neighbouring labels, which is volume conduction again.
# And the sign of a label's time course is arbitrary, so the sign of a correlation is too.
