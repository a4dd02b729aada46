"""The map of a data set: built in, from a file of shapes, or gathered from points."""
