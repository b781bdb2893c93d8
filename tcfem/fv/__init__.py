"""Private. Cell-centred finite volumes: faces, gradients, fluxes and assembly, without physics."""
