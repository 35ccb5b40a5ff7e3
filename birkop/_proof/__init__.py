"""Proofs of existence. `trusted` checks; the files beside it choose what it is to check."""
