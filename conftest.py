"""Settings for the tests and the doctests alike."""

import matplotlib.pyplot as plt
import mne
import pytest
from hypothesis import settings

plt.switch_backend("agg")
mne.set_log_level("warning")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=12)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")
