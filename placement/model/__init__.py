"""The sensing model: propagation, noise laws, the requirement, and the radii that they imply."""
