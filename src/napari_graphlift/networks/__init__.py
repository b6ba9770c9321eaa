"""Pretrained networks. Only `weights` and `colours` can be imported without PyTorch; `loading` gives the others."""
