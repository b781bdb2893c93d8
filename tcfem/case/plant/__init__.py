"""The case of a plant: components, and the circuits, headers and controllers that join them."""
