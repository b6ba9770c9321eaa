"""The solver of version 1 models, kept so that they give the labels that they always gave."""
