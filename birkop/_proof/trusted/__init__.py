"""The code on which a proof's truth depends. docs/theorem.md has the theorem and each bound.

Whatever reaches it from the rest of `_proof` is a suggestion: a bad one can make a proof fail, and
cannot make it false.
"""
