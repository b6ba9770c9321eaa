"""From an image to its table. The only code that runs the stages: label, count, measure and track."""
