"""The closed loop, integrated for many events at once, each with its own clock and step.

Within a step every signal is a parabola, lags are solved exactly, and the swing equation is met in
the mean and at the step's end. That is of third order and stable however stiff the system is.
Steps end on the corners of blocks and curves, so each one is a linear system in two unknowns.
"""
