"""The paper's pixelwise network as a source of costs."""
