"""Tasks from files to files: one job, or a recipe over many inputs."""
