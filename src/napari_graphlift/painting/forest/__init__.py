"""The classifier of version 1 models and recipes, kept so that they give the labels that they always gave."""
