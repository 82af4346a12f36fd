"""Lets a checkout find the generated `msg`, `srv` and `action` packages in the installed copy.

An install has rosidl's empty file in place of this one, so nothing else may live here.
"""

from pkgutil import extend_path

__path__ = extend_path(__path__, __name__)
