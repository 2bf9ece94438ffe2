"""The slope tree as a classifier, and nadir models that it learns from labelled points."""
