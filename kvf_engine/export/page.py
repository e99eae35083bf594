"""A web page that plays a game asset. It holds the asset, so it needs no server and no network."""

import json
from base64 import b64encode
from importlib.resources import files


def preview_page(contents: dict[str, bytes]) -> bytes:
    """For a .glb, or for a vertex animation texture's images and .json, by their files' names."""
    encoded = json.dumps({name: b64encode(data).decode() for name, data in contents.items()})
    page = (files(__package__) / "page.html").read_text(encoding="utf-8")
    # A name must not be able to end the element that holds it.
    return page.replace(
        ">{}</script>", ">" + encoded.replace("<", r"\u003c") + "</script>"
    ).encode()
