"""The one account of a user's code: whose a module is, and what a function or a class refers to.

The listing asks what an environment's code can change. The compiler and the benchmark ask whether a
learner's code has changed. All three read it through `origins` and `references`.
"""
