"""The manual as a site: sphinx-build -W docs build/site"""

import bayesdisk

project, release, copyright = "bayesdisk", bayesdisk.__version__, "The bayesdisk developers"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = (
    "off"  # the notebooks hold their results; `jupyter execute --inplace` renews them
)
autodoc_default_options = {
    "members": True,
    "member-order": "bysource",
    "exclude-members": "curve_index, ray_shape",
}
autodoc_typehints = "none"
exclude_patterns = ["**/.ipynb_checkpoints"]
html_theme, html_title = "furo", "bayesdisk"
html_static_path, html_css_files = ["static"], ["notebooks.css"]
default_role = "code"
