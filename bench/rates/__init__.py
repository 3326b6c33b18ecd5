"""Measurements of flexgsn beside its peers, each as a ratio within one run."""
