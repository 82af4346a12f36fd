"""Writing a MuJoCo model's XML."""

from xml.etree.ElementTree import Element, SubElement

import numpy as np
from numpy.typing import ArrayLike


def add(parent: Element, tag: str, **values: str | ArrayLike) -> Element:
    """A new child of `parent`, with numbers written in full."""

    def text(value: str | ArrayLike) -> str:
        return value if isinstance(value, str) else " ".join(map(repr, np.ravel(value).tolist()))

    return SubElement(parent, tag, {name: text(value) for name, value in values.items()})
