"""The variables, limits and costs that go into PyPSA's linopy model."""
