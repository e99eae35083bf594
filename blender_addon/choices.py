"""The items of the settings' menus. A .blend stores an item's place, so new ones go at the end."""

KINDS = (
    ("OBJECT", "Object", "A metaball family, a mesh or a volume of this scene"),
    ("FORMULA", "Formula", "The zeros of a formula in x, y, z and t"),
    ("FILE", "File", "The meshes, volumes, metaballs or Python function that a scene file names"),
)
SEEDINGS = (
    ("EVEN", "Even", "Spread evenly over the surface"),
    ("SPHERE", "From a Sphere", "Projected from a latitude-longitude sphere, as in the paper"),
    ("POINTS", "Object's Points", "One at each vertex or point of an object, moved to the surface"),
    ("GROUP", "Vertex Group", "Spread evenly over a vertex group"),
    ("FILE", "File", "One at each point of a file, moved to the surface"),
)
EMITTERS = (
    ("ALL", "Everywhere", "All over the surface"),
    ("GROUP", "Vertex Group", "Thickly where a vertex group of the source has weight"),
    ("ATTRIBUTE", "Attribute", "Thickly where an attribute of the source is high"),
    ("SPEED", "Speed", "Where the surface moves fast, in units a second"),
    ("CURVATURE", "Curvature", "On crests and droplets, by one over their radius"),
)
GUIDES = (
    (
        "AUTO",
        "Automatic",
        "Use what the scene knows: transforms, rigs, points and velocities",
    ),
    ("NONE", "None", "Find the motion from the shape alone"),
    ("OBJECT", "Object", "Move with another object"),
    ("VELOCITIES", "Velocities", "Follow the source's velocities, even against its shape"),
)
METHODS = (
    ("auto", "Automatic", "The least strain, by the formulation that suits the source"),
    ("eliminated", "Eliminated", "The least strain, quickly, for formulas and metaballs"),
    ("matching", "Matching", "The least strain from frame to frame; copes with noise and merges"),
    ("saddle", "Saddle Point", "The paper's discretisation as it is written; slow"),
    ("normal", "Normal Velocity", "Along the normal only, for comparison: particles bunch up"),
    ("liquid", "Liquid", "The flow that keeps the volume, with the least dissipation"),
)
MATERIALS = (
    ("SOLID", "Solid", "It bends and stretches as little as it can, as skin, cloth and rubber do"),
    (
        "LIQUID",
        "Liquid",
        "It flows and keeps its volume. Without velocities the flow is found from the shapes, "
        "which cannot show a swirl that leaves them as they are",
    ),
)
VISCOSITIES = (
    ("auto", "Automatic", "Thin if the liquid sloshes, and else thick"),
    ("thick", "Thick", "Honey, lava or paint: it creeps, and sticks to what it rests on"),
    ("thin", "Thin", "Water: it keeps its momentum, and slides"),
)
INTEGRATORS = (
    ("auto", "Automatic", "The scheme that suits the method"),
    ("rk4", "Runge-Kutta", "The classical scheme of fourth order"),
    ("heun", "Heun", "Second order"),
    ("euler", "Euler", "First order, as in the paper"),
)
BOUNDINGS = (
    ("AUTO", "Automatic", "Found from the shape"),
    ("BOX", "Box", "Particles that leave this box retire"),
    ("PLANE", "Rectangle (2D)", "Track a curve in the XY plane, within this rectangle"),
)
COLOURINGS = (
    ("START", "Start Position", "Red, green and blue from where the particle started"),
    ("STRETCH", "Stretch", "Blue where the area has halved, red where it has doubled"),
    ("SPEED", "Speed", "Purple at rest, yellow at the top speed of the bake"),
    (
        "FAULTS",
        "Faults",
        "Blue where the surface is bald, yellow where crowded, red where stretched",
    ),
)
