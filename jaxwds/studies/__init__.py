"""Measurements of jaxwds itself: speed, agreement, scaling, the paper, and ablations."""
