"""What a label costs at a pixel."""
