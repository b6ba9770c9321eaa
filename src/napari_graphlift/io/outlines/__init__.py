"""Outlines as other tools keep them: ImageJ's ROIs and QuPath's GeoJSON."""
