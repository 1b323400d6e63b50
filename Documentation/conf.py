# SPDX-License-Identifier: GPL-2.0
# Sphinx's configuration, for `make doc`.

project = "V4L2 sub-devices in Rust"
highlight_language = "none"
html_show_copyright = False
html_theme = "alabaster"
html_theme_options = {
    "page_width": "70em",
    "extra_nav_links": {"API reference": "api/subdev/index.html"},
}
