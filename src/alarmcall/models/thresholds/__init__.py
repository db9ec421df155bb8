"""Thresholds: the surfaces on which a rate jumps, and the flow along them.

Where the flow on both sides points at a threshold, the state is trapped on it. It then spends a
*share* of its time above the threshold and the rest below, and moves with the mean of the two
flows. This is the sliding motion of Filippov (1988, Differential Equations with Discontinuous
Righthand Sides).
"""
