"""Sphinx's settings. Build the manual as a site with: sphinx-build -W docs build/site"""

import bayesdisk

project = "bayesdisk"
release = bayesdisk.__version__
copyright = "The bayesdisk developers"

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["**/.ipynb_checkpoints"]
default_role = "code"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
# The notebooks hold their results, and `jupyter execute --inplace` renews them.
nb_execution_mode = "off"

autodoc_default_options = {
    "members": True,
    "member-order": "bysource",
    "exclude-members": "curve_index, ray_shape",
}
autodoc_typehints = "none"

html_theme = "furo"
html_title = "bayesdisk"
html_static_path = ["static"]
html_css_files = ["notebooks.css"]
