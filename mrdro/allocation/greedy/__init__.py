"""The greedy method: at a fixed λ, give each unit to the region where it saves the most.

This is marginal allocation, which is exact because each region's loss is convex and depends only on
its own allocation. It needs no solver.
"""
