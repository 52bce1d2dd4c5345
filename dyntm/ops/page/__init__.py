"""The web page. Its files are served as they are, and it asks the public HTTP API for the rest."""

from dyntm.ops.page.routes import add_page

__all__ = ["add_page"]
