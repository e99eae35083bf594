"""The KVF tab of the 3D viewport's sidebar."""

from . import details, guide, looks, main, menus, wrap

# In the order in which they are drawn.
CLASSES = (
    *menus.CLASSES,
    main.KVF_PT_main,
    details.KVF_PT_source,
    guide.KVF_PT_guide,
    details.KVF_PT_particles,
    looks.KVF_PT_emission,
    details.KVF_PT_surface,
    looks.KVF_PT_dye,
    details.KVF_PT_solver,
    details.KVF_PT_numerics,
    wrap.KVF_PT_wrap,
    details.KVF_PT_export,
)
