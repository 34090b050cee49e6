"""The repository and launch buttons, which exist only once the book has a public address.

Binder and Colab open ``.ipynb`` files, and the sources are Markdown. So the buttons point at the
branch ``notebooks``, to which the GitHub workflow pushes the output of ``qbook notebooks``.
"""

import os
from typing import Any

from sphinx.application import Sphinx
from sphinx.config import Config

from qbook.publish.source import REPOSITORY_VARIABLE

_GITHUB = "https://github.com/"


def add_repository_buttons(app: Sphinx, config: Config) -> None:
    """Switch on the theme's own buttons."""
    options = config.html_theme_options
    if url := os.environ.get(REPOSITORY_VARIABLE) or options.get("repository_url"):
        url = url.rstrip("/").removesuffix(".git")
        options.update(repository_url=url, use_repository_button=True, use_issues_button=True)


def add_launch_buttons(
    app: Sphinx, pagename: str, template: str, context: dict[str, Any], doctree: object
) -> None:
    """Offer Binder and Colab on a page that has code, if the repository is on GitHub."""
    url = app.config.html_theme_options.get("repository_url") or ""
    if not url.startswith(_GITHUB) or "kernelspec" not in app.env.metadata.get(pagename, {}):
        return
    project, path = url.removeprefix(_GITHUB), pagename.removeprefix("book/") + ".ipynb"
    binder = f"https://mybinder.org/v2/gh/{project}/notebooks?urlpath=lab/tree/{path}"
    colab = f"https://colab.research.google.com/github/{project}/blob/notebooks/{path}"
    buttons = [
        {
            "type": "link",
            "text": name,
            "tooltip": f"Launch on {name}",
            "icon": f"_static/images/{logo}",
            "url": link,
        }
        for name, logo, link in [
            ("Binder", "logo_binder.svg", binder),
            ("Colab", "logo_colab.png", colab),
        ]
    ]
    group = {"type": "group", "tooltip": "Run this page", "icon": "fas fa-rocket"}
    context["header_buttons"].insert(0, group | {"buttons": buttons, "label": "launch-buttons"})
