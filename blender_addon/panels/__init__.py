"""The KVF tab of the 3D viewport's sidebar."""

from . import details, guide, main, menus, wrap

# In the order in which they are drawn.
CLASSES = (
    *menus.CLASSES,
    main.KVF_PT_main,
    details.KVF_PT_source,
    guide.KVF_PT_guide,
    details.KVF_PT_particles,
    details.KVF_PT_surface,
    details.KVF_PT_solver,
    wrap.KVF_PT_wrap,
    details.KVF_PT_export,
)
