"""Sphinx settings. The build needs no network."""

import os
import warnings

import mne_syncmeasures

project = "mne_syncmeasures"
copyright = "2026, the mne_syncmeasures developers"
release = mne_syncmeasures.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx-mathjax-offline",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 2
autodoc_typehints = "none"
numpydoc_show_class_members = False
templates_path = ["_templates"]

html_theme = "pydata_sphinx_theme"
html_title = project
html_show_sourcelink = False
html_theme_options = {"secondary_sidebar_items": []}
html_static_path = ["_static"]
html_css_files = ["wide.css"]
html_sidebars = {"index": []}

# The tutorials on real recordings are shown without their output, unless the files are
# here.
has_data = "MNE_SYNCMEASURES_DATA" in os.environ
sphinx_gallery_conf = {
    "examples_dirs": "../tutorials",
    "gallery_dirs": "tutorials",
    "filename_pattern": r"\d\d_" if has_data else r"(?!03|05|09|10)\d\d_\w+\.py$",
    "within_subsection_order": "FileNameSortKey",
    "remove_config_comments": True,
    "capture_repr": (),
    "write_computation_times": False,
    "download_all_examples": False,
}
warnings.filterwarnings("ignore", "FigureCanvasAgg is non-interactive")
