"""The GNU Radio blocks: thin adapters around the plain objects of the other packages."""
