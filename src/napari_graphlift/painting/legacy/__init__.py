"""All that exists only so that older models and recipes keep their labels. `MODEL_SOURCES` is the one way in."""
