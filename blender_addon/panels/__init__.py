"""The KVF tab of the 3D viewport's sidebar."""

from . import details, main, menus

CLASSES = (*menus.CLASSES, main.KVF_PT_main, *details.CLASSES)
