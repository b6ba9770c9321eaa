"""Classes mode with the features of pretrained networks beside the filters."""
