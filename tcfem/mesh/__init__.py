"""Private. From a Gmsh script to a distributed DOLFINx mesh with named regions."""
