"""The KVF tab of the 3D viewport's sidebar."""

from . import details, guide, main, menus

CLASSES = (
    *menus.CLASSES,
    main.KVF_PT_main,
    *details.CLASSES[:1],
    guide.KVF_PT_guide,
    *details.CLASSES[1:],
)
