"""The slope tree as a classifier, and nadir models that it learns from labelled points.

A slope tree is the paper's oblique decision tree, whose splits come from logistic regressions. Each
secure leaf is a set of linear conditions, so it can enter an optimisation. A model learned from
labels alone has measured error rates, but no certificate.

- `slope_tree` is the scikit-learn classifier. `nadir.ramps.training` uses it too.
- `learning` checks a table of points, or draws one from your simulator, and fits the tree.
- `evidence` is the resulting model, which turns the leaves into cuts.

See "Learning from evidence" in docs/nadir.md.
"""
