"""The bound for networks where interference dominates. It knows a link only through `links.Links`."""
