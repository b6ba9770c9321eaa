"""The labelling tasks over overlapping tiles, for data larger than memory."""
