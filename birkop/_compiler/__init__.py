"""From trees to linear systems: linearisation, meshes and collocation."""
